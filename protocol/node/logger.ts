import { harmless } from '../../runtime/text.ts'
import type { Logger } from '../api/node.ts'

export const LOG_LEVELS = ['off', 'error', 'warn', 'info', 'debug'] as const

type LogLevel = (typeof LOG_LEVELS)[number]

/** One line a message, on stderr. Messages may quote peers, so they are made harmless first. */
export function createLogger(threshold: LogLevel): Logger {
  const at = (level: LogLevel) => (message: string) => {
    if (LOG_LEVELS.indexOf(level) > LOG_LEVELS.indexOf(threshold)) return
    console.error(`${new Date().toISOString()} ${level.padEnd(5)} ${harmless(message)}`)
  }
  return { error: at('error'), warn: at('warn'), info: at('info'), debug: at('debug') }
}
