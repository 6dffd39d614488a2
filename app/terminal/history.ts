// Earlier commands, for the arrow keys. They are kept in the store, less any that hold a secret.

import fs from 'fs'
import path from 'path'
import { withoutProgramName } from '../../features/commands/command.ts'

const MAX_ENTRIES = 1000
const MAX_ENTRY_CHARS = 4096

const SECRETS = [
  /(pear:\/\/|\b[a-z\d]{52}\b|\b[a-f\d]{64}\b)[^#]*#/i, // a link's secret, with or without its scheme
  /(channel|via|^\/?sc_\w+)["”]?\s*[:=\s]\s*(["“][^"”]*|['‘][^'’]*|[^\s"'“‘]*):/i, // name:secret
  /(^\/?|--|[–—"“])[\w-]*(passphrase|phrase|secret|token|invite)\b/i
]

function holdsSecret(command: string): boolean {
  return SECRETS.some((pattern) => pattern.test(withoutProgramName(command)))
}

export class History {
  readonly #file: string
  readonly #entries: string[]
  #position: number
  #unsent = ''

  constructor(directory: string) {
    this.#file = path.join(directory, 'history')
    this.#entries = this.#load().slice(-MAX_ENTRIES)
    this.#position = this.#entries.length
  }

  add(command: string): void {
    const entry = command
      .replace(/\s\\\n/g, '\n')
      .replace(/\n\s*/g, ' ')
      .trim()
    if (entry.length <= MAX_ENTRY_CHARS && entry !== this.#entries.at(-1)) {
      if (this.#entries.push(entry) > MAX_ENTRIES) this.#entries.shift()
      this.#save()
    }
    this.rewind()
  }

  rewind(): void {
    this.#position = this.#entries.length
  }

  /** Steps to an older (-1) or newer (1) command. Past the newest is what was being typed. */
  step(direction: -1 | 1, typed: string): string {
    if (this.#position === this.#entries.length) this.#unsent = typed
    this.#position = Math.min(Math.max(this.#position + direction, 0), this.#entries.length)
    return this.#entries[this.#position] ?? this.#unsent
  }

  #load(): string[] {
    try {
      return fs.readFileSync(this.#file, 'utf8').split(/\r?\n/).filter(Boolean)
    } catch {
      return []
    }
  }

  #save(): void {
    const lines = this.#entries.filter((entry) => !holdsSecret(entry)).map((entry) => `${entry}\n`)
    try {
      fs.writeFileSync(this.#file, lines.join(''), { mode: 0o600 })
    } catch {
      // A full disk must not stop the command that would free it.
    }
  }
}
