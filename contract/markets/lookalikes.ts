// Which names a person would take for the same. The tables are spelt out, since engines' own differ.
import type { Outcome } from './market.ts'

/** Tags are kept after a black flag, where they tell England's from Scotland's. */
const INVISIBLE =
  /(\u{1F3F4}[\u{E0020}-\u{E007F}]+)|[\u00AD\u061C\u115F\u1160\u200B-\u200F\u202A-\u202E\u2060-\u206F\u3164\uFEFF\uFFA0\u{1D173}-\u{1D17A}]|\u034F|[\u17B4\u17B5]|[\u180B-\u180F]|[\uFE00-\uFE0F]|[\u{E0000}-\u{E0FFF}]|[^ -~\u00A0-\u{10FFFF}]/gu
const SPACES = /[ \u00A0\u1680\u2000-\u200A\u2028\u2029\u202F\u205F\u2800\u3000]+/g
/** These make "on" read as "no". */
const DIRECTION_OVERRIDE = /[\u202D\u202E]/

const TWIN_ROWS = [
  // Cyrillic
  ['АВЕКМНОРСТУХЅІЈԚԜҮӀаеорсухѕіјһԁԛԝӏ', 'ABEKMHOPCTYXSIJQWYIaeopcyxsijhdqwl'],
  // Greek
  ['ΑΒΕΖΗΙΚΜΝΟΡΤΥΧϹͿονρϲϳ', 'ABEZHIKMNOPTYXCJovpcj'],
  // Armenian, and Latin's own variants
  ['ՕՍօսոհɑɡ\u212A', 'OUounhagK'],
  ['‐‑‒–—―−‘’ʼ′“”″⁄∕․', `-------''''"""//.`]
] as const

const TWINS = new Map(TWIN_ROWS.flatMap(([marks, plain]) => [...marks].map((mark, at) => [mark, plain[at]])))
const LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'

/** The ASCII character that this one passes for, or else itself. */
function plainTwin(mark: string): string {
  const code = mark.codePointAt(0) ?? 0
  const isFullWidth = code >= 0xff01 && code <= 0xff5e
  if (isFullWidth) return String.fromCharCode(code - 0xfee0)
  // Mathematical alphabets: bold, italic, sans-serif and so on, one after another.
  if (code >= 0x1d400 && code <= 0x1d6a3) return LETTERS.charAt((code - 0x1d400) % LETTERS.length)
  if (code >= 0x1d7ce && code <= 0x1d7ff) return String((code - 0x1d7ce) % 10)
  return TWINS.get(mark) ?? mark
}

function shapeOf(text: string): string {
  const visible = text.replace(INVISIBLE, '$1').replace(SPACES, ' ').replace(/^ | $/g, '')
  return visible.replace(/[^ -~]/gu, plainTwin)
}

/** Equal for texts that look alike but for case. */
export function likenessOf(text: string): string {
  return shapeOf(text).replace(/[A-Z]/g, (letter) => letter.toLowerCase())
}

/** Sharing any one of these makes two outcomes the same. "I" passes for "l", but neither "i" nor "L" does. */
function looksOf({ name, key }: Outcome): string[] {
  return [
    `like ${likenessOf(name)}`,
    `like ${likenessOf(key)}`,
    `drawn ${shapeOf(name).replaceAll('I', 'l')}`
  ]
}

export interface Confusion {
  readonly name: string
  /** Null if the name is blank, or is shown backwards. */
  readonly other: string | null
}

/** The first outcome that a person could mistake. */
export function confusionIn(outcomes: readonly Outcome[]): Confusion | undefined {
  const seen = new Map(looksOf({ name: 'void', key: 'void' }).map((look) => [look, 'void']))
  for (const outcome of outcomes) {
    const { name } = outcome
    if (shapeOf(name) === '' || DIRECTION_OVERRIDE.test(name)) return { name, other: null }
    const looks = looksOf(outcome)
    const other = looks.map((look) => seen.get(look)).find((found) => found !== undefined)
    if (other !== undefined) return { name, other }
    for (const look of looks) seen.set(look, name)
  }
  return undefined
}

export function describeConfusion({ name, other }: Confusion): string {
  if (other === null) return 'has a name that is blank, or is shown backwards'
  return `names "${other}" twice: "${name}" looks the same`
}
