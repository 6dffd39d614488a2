// Paths between text and the file system, whatever the encoding of the names in them.
import b4a from 'b4a'
import fs from 'fs'
import fsp from 'fs/promises'
import path from 'path'
import process from 'process'
import { bytesOfName, hasRawBytes, nameOfBytes, namesSpelled } from './file-names.ts'

/** Other systems allow only Unicode in a name, and Bare takes a path only as text. */
export const TAKES_BYTES = process.platform === 'linux' && !('Bare' in globalThis)
const AS_BYTES = { encoding: 'buffer' } as const

/** What to hand to `fs` for this path. */
export function onDisk(file: string): string | Buffer {
  return TAKES_BYTES && hasRawBytes(file) ? (b4a.from(bytesOfName(file)) as Buffer) : file
}

function needsBytes(name: string): boolean {
  return TAKES_BYTES && (name.includes('\uFFFD') || hasRawBytes(name))
}

export async function namesIn(folder: string): Promise<string[]> {
  const names = await fsp.readdir(onDisk(folder))
  return names.some(needsBytes) ? (await fsp.readdir(onDisk(folder), AS_BYTES)).map(nameOfBytes) : names
}

/** For each of many folders: handing the call to another thread costs more than the call itself. */
export function namesInNow(folder: string): string[] {
  const names = fs.readdirSync(onDisk(folder))
  return names.some(needsBytes) ? fs.readdirSync(onDisk(folder), AS_BYTES).map(nameOfBytes) : names
}

export async function targetOf(symlink: string): Promise<string> {
  const target = await fsp.readlink(onDisk(symlink))
  return needsBytes(target) ? nameOfBytes(await fsp.readlink(onDisk(symlink), AS_BYTES)) : target
}

export async function realPathOf(file: string): Promise<string> {
  const real = await fsp.realpath(onDisk(file))
  return needsBytes(real) ? nameOfBytes(await fsp.realpath(onDisk(file), AS_BYTES)) : real
}

function namesOrNone(folder: string): string[] {
  try {
    return namesInNow(folder)
  } catch {
    return []
  }
}

/** An absolute path that somebody typed, as the disk spells it. A part that means no one name stays as it is. */
export function spelledOnDisk(typed: string): string {
  if (!/\P{ASCII}/u.test(typed) || path.dirname(typed) === typed || fs.existsSync(onDisk(typed))) return typed
  const folder = spelledOnDisk(path.dirname(typed))
  const [name, other] = namesSpelled(path.basename(typed), namesOrNone(folder))
  return path.join(folder, name !== undefined && other === undefined ? name : path.basename(typed))
}
