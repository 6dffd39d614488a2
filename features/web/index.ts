import c from 'compact-encoding'
import { type Field, flag, integer, list, optional, refuse, text } from '../../contract/kernel/fields.ts'
import { defineFeature, type Running } from '../../protocol/index.ts'

const port = integer('', { max: 65535 })

/** A port, or true for the usual one. */
const portOrSwitch: Field<number | boolean, number | boolean | string> = {
  kind: 'port?',
  help: 'Serve the web page on loopback, at this port if one is given; 0 picks a free one.',
  codec: c.json as c.Encoder<number | boolean>,
  read(input) {
    const word = String(input).trim().toLowerCase()
    // Other switches are turned on with 1, and nobody means port 1.
    if (['true', 'on', 'yes', '1'].includes(word)) return true
    if (['false', 'off', 'no'].includes(word)) return false
    return /^\d+$/.test(word) ? Number(word) : refuse('a port, 0 for a free one, or off', input)
  },
  problem: (value) => (typeof value === 'number' ? port.problem(value) : undefined)
}

export const web = defineFeature({
  name: 'web',
  settings: {
    web: optional(portOrSwitch),
    webFolders: optional(
      list(text('The folders in which the page may back up and restore.', { max: 4096 }), { max: 256 })
    ),
    webNewToken: optional(flag("Replace the page's token, so that links printed earlier stop working."))
  },
  ops: [],
  async start(node, { web = false, webFolders = [], webNewToken = false }): Promise<Running> {
    if (web !== false) return (await import('./server.ts')).servePage(node, web, webNewToken, webFolders)
    if (webNewToken) await (await import('./server.ts')).forgetLink(node)
    return {}
  }
})
