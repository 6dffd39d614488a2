// The standard streams, with the guarantees that Node and Bare do not give alike.
import b4a from 'b4a'
import process from 'process'

export interface Output {
  readonly isTerminal: boolean
  /** Infinite for a file or a pipe. */
  readonly columns: number
  readonly rows: number
  /** Resolves when the reader has gone away. Writes are dropped from then on. */
  readonly broken: Promise<void>
  write(text: string): void
  /** Resolves when the system has taken all that was written. Waiting for it keeps a writer at the reader's pace. */
  drained(): Promise<void>
  onResize(listener: () => void): void
}

function outputOf(stream: NodeJS.WriteStream): Output {
  const isTerminal = stream.isTTY === true
  let isBroken = false
  let written = Promise.resolve()
  let release = () => {}
  const broken = new Promise<void>((resolve) => {
    stream.on('error', () => {
      isBroken = true
      release()
      resolve()
    })
  })

  return {
    isTerminal,
    broken,
    get columns() {
      return isTerminal ? stream.columns || 80 : Number.POSITIVE_INFINITY
    },
    get rows() {
      return isTerminal ? stream.rows || 24 : Number.POSITIVE_INFINITY
    },
    write(text) {
      if (isBroken) return
      written = new Promise((resolve) => {
        release = resolve
        stream.write(text, () => resolve())
      })
    },
    drained: () => written,
    onResize: (listener) => stream.on('resize', listener)
  }
}

export const stdout = outputOf(process.stdout)
export const stderr = outputOf(process.stderr)

export function stdin(): AsyncIterable<Uint8Array> {
  // On Bare a loop over a stream ends at its close, and a socket, such as a parent on Node gives, stays half open.
  return process.stdin.once('end', () => process.stdin.destroy())
}

/** Whether a person is there, on a terminal that can move its cursor. */
export function isInteractive(output: Output): boolean {
  return output.isTerminal && process.stdin.isTTY === true && process.env.TERM !== 'dumb'
}

/** How many of these bytes make whole UTF-8 characters: a read may end in the middle of one. */
function wholeLength(bytes: Uint8Array): number {
  for (let back = 1; back <= 3; back++) {
    const byte = bytes[bytes.length - back] ?? 0
    if (byte < 0x80) break
    if (byte >= 0xc0) return Math.clz32(~byte << 24) > back ? bytes.length - back : bytes.length
  }
  return bytes.length
}

/** Hands over what is typed, at once and without echo, until the returned function is called. */
export function captureKeyboard(onText: (text: string) => void, onEnd: () => void): () => void {
  const keyboard = process.stdin
  let rest: Uint8Array = b4a.alloc(0)
  const onData = (chunk: Uint8Array) => {
    const bytes = b4a.concat([rest, chunk])
    const length = wholeLength(bytes)
    rest = bytes.subarray(length)
    onText(b4a.toString(bytes.subarray(0, length)))
  }

  keyboard.setRawMode(true)
  keyboard.on('data', onData).on('end', onEnd).on('error', onEnd).resume()
  return () => {
    keyboard.off('data', onData).off('end', onEnd).pause()
    if (!keyboard.destroyed) keyboard.setRawMode(false)
  }
}
