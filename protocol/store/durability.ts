// RocksDB hands each write to the operating system at once, which survives a crash of the process,
// but it never asks for a write to reach the disk. Where a power cut must not undo one, we ask.
import fs from 'fs'
import os from 'os'
import path from 'path'
import { errorCode } from '../../runtime/errors.ts'

function syncFile(file: string, flags: 'r' | 'r+'): void {
  const fd = fs.openSync(file, flags)
  try {
    fs.fsyncSync(fd)
  } finally {
    fs.closeSync(fd)
  }
}

function syncFolder(folder: string): void {
  if (os.platform() !== 'win32') syncFile(folder, 'r')
}

/** Returns a function that blocks until every write to that database so far is on the disk. */
export function writeAheadSyncer(databaseFolder: string): () => void {
  let known = ''
  return () => {
    const logs = fs.readdirSync(databaseFolder).filter((name) => name.endsWith('.log'))
    for (const name of logs) {
      try {
        syncFile(path.join(databaseFolder, name), 'r+')
      } catch (error) {
        // RocksDB deletes a log only after it has synced the tables that replace it.
        if (errorCode(error) !== 'ENOENT') throw error
      }
    }
    if (known !== logs.join()) syncFolder(databaseFolder)
    known = logs.join()
  }
}

/** Replaces a file whole or not at all, readable by its owner only. */
export function writeFileDurably(file: string, text: string): void {
  const draft = `${file}.new`
  fs.writeFileSync(draft, text, { mode: 0o600 })
  syncFile(draft, 'r+')
  fs.renameSync(draft, file)
  syncFolder(path.dirname(file))
}
