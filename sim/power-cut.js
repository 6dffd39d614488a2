// What a power cut does to a store: each of RocksDB's write-ahead logs loses all that was never synced.
// A process that starts with `notingSyncs` in its environment loads this file, and notes its syncs in the store.
import fs from 'node:fs'
import { join } from 'node:path'

const NOTES = 'synced.txt'
const isWriteAheadLog = (file) => /\d{6}\.log$/.test(file)

export const notingSyncs = (store) => ({ NODE_OPTIONS: `--import ${import.meta.url}`, NOTE_SYNCS_IN: store })

/** The process must be dead. Gives how many bytes were lost. */
export function cutPower(store) {
  const notes = fs.readFileSync(join(store, NOTES), 'utf8').split('\n').slice(0, -1)
  const synced = new Map(notes.map((line) => JSON.parse(line)))
  let lostBytes = 0
  for (const name of fs.readdirSync(store, { recursive: true }).filter(isWriteAheadLog)) {
    const file = join(store, name)
    const keptBytes = synced.get(file) ?? 0
    lostBytes += fs.statSync(file).size - keptBytes
    fs.truncateSync(file, keptBytes)
  }
  return lostBytes
}

function noteSyncs(store) {
  const { openSync, fsyncSync } = fs
  const files = new Map()
  fs.openSync = (file, ...rest) => {
    const fd = openSync(file, ...rest)
    files.set(fd, String(file))
    return fd
  }
  fs.fsyncSync = (fd) => {
    const [file, { size }] = [files.get(fd), fs.fstatSync(fd)]
    fsyncSync(fd)
    if (isWriteAheadLog(file)) fs.appendFileSync(join(store, NOTES), `${JSON.stringify([file, size])}\n`)
  }
}

if (process.env.NOTE_SYNCS_IN) noteSyncs(process.env.NOTE_SYNCS_IN)
