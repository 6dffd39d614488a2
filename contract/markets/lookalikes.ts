// Which names a person would take for the same. The tables are spelt out, since engines' own differ.
import type { Outcome } from './market.ts'

/** Tags are kept after a black flag, where they tell England's from Scotland's. */
const INVISIBLE =
  /(\u{1F3F4}[\u{E0020}-\u{E007F}]+)|[\u00AD\u061C\u115F\u1160\u200B-\u200F\u202A-\u202E\u2060-\u206F\u3164\uFEFF\uFFA0\uFFF0-\uFFFB\u{1BCA0}-\u{1BCA3}\u{1D173}-\u{1D17A}]|\u034F|[\u17B4\u17B5]|[\u180B-\u180F]|[\uFE00-\uFE0F]|[\u{E0000}-\u{E0FFF}]|[^ -~\u00A0-\u{10FFFF}]/gu
const SPACES = /[ \u00A0\u1680\u2000-\u200A\u2028\u2029\u202F\u205F\u2800\u3000]+/g
/** These make "on" read as "no". */
const DIRECTION_OVERRIDE = /[\u202D\u202E]/

const TWIN_ROWS = [
  // Cyrillic
  ['АВЕКМНОРСТУХЅІЈԚԜҮӀԌѴаеорсухѕіјһԁԛԝӏүѵ', 'ABEKMHOPCTYXSIJQWYIGVaeopcyxsijhdqwlyv'],
  // Greek
  ['ΑΒΕΖΗΙΚΜΝΟΡΤΥΧϹͿαικονρυϲϳ', 'ABEZHIKMNOPTYXCJaikovpucj'],
  // Armenian, and Latin's own variants
  ['ՕՍՏօսոհցզɑɡɩǀᴄᴏꜱᴜᴠᴡᴢ\u212A', 'OUSounhgqagilcosuvwzK'],
  // Cherokee, Lisu and Coptic
  ['ᎪᏴᏟᎠᎬᏀᎻᎫᏦᏞᎷᏢᎡᏒᏚᎢᏙᎳᏔᎩᎽᏃ', 'ABCDEGHJKLMPRRSTVWWYYZ'],
  ['ꓮꓐꓚꓓꓰꓝꓖꓧꓲꓙꓗꓡꓟꓠꓳꓑꓣꓢꓔꓴꓦꓪꓫꓬꓜ', 'ABCDEFGHIJKLMNOPRSTUVWXYZ'],
  ['ⲀⲎⲒⲔⲘⲚⲞⲢⲤⲦⲨⲬⲟⲣⲥ', 'AHIKMNOPCTYXopc'],
  // Zeros and letters of other scripts that are plain rings
  ['\u0966\u0AE6\u0BE6\u0C66\u0CE6\u0D20\u0E50\u0ED0\u101D\u2D54\u3007', 'oooooooooOO'],
  // Persian and Arabic forms of one letter, and katakana that pass for ideographs
  [
    '\u06CC\u06A9\u30AB\u30A8\u30ED\u30CB\u30BF\u30C8\u30FC',
    '\u064A\u0643\u529B\u5DE5\u53E3\u4E8C\u5915\u535C\u4E00'
  ],
  ['‐‑‒–—―−‘’ʼ′“”″⁄∕․', `-------''''"""//.`]
] as const

/** An accent, the letters that have it built in, and the same letters without it. */
const ACCENT_ROWS = [
  ['\u0300', 'ÀÈÌÒÙàèìòùЀЍѐѝ', 'AEIOUaeiouЕИеи'],
  ['\u0301', 'ÁÉÍÓÚÝáéíóúýĆćĹĺŃńŔŕŚśŹźΆΈΉΊΌΎΏάέήίόύώЃЌѓќ', 'AEIOUYaeiouyCcLlNnRrSsZzΑΕΗΙΟΥΩαεηιουωГКгк'],
  ['\u0302', 'ÂÊÎÔÛâêîôûĈĉĜĝĤĥĴĵŜŝŴŵŶŷ', 'AEIOUaeiouCcGgHhJjSsWwYy'],
  ['\u0303', 'ÃÑÕãñõĨĩŨũ', 'ANOanoIiUu'],
  ['\u0304', 'ĀāĒēĪīŌōŪū', 'AaEeIiOoUu'],
  ['\u0306', 'ĂăĔĕĞğĬĭŎŏŬŭЎЙйў', 'AaEeGgIiOoUuУИиу'],
  ['\u0307', 'ĊċĖėĠġİŻż', 'CcEeGgIZz'],
  ['\u0308', 'ÄËÏÖÜäëïöüÿŸΪΫϊϋЁЇёї', 'AEIOUaeiouyYΙΥιυЕІеі'],
  ['\u030A', 'ÅåŮů', 'AaUu'],
  ['\u030B', 'ŐőŰű', 'OoUu'],
  ['\u030C', 'ČčĎďĚěĽľŇňŘřŠšŤťŽž', 'CcDdEeLlNnRrSsTtZz'],
  ['\u0327', 'ÇçĢģĶķĻļŅņŖŗŞşŢţ', 'CcGgKkLlNnRrSsTt'],
  ['\u0328', 'ĄąĘęĮįŲų', 'AaEeIiUu']
] as const

function pairsOf(marks: string, plain: string): (readonly [string, string])[] {
  return [...marks].map((mark, at) => [mark, plain.charAt(at)])
}

const TWINS = new Map(TWIN_ROWS.flatMap(([marks, plain]) => pairsOf(marks, plain)))
for (const [accent, accented, plain] of ACCENT_ROWS) {
  for (const [mark, letter] of pairsOf(accented, plain))
    TWINS.set(mark, (TWINS.get(letter) ?? letter) + accent)
}

const LETTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'

/** What this character passes for, or else itself. */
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
function likenessOf(text: string): string {
  return shapeOf(text).replace(/[A-Z]/g, (letter) => letter.toLowerCase())
}

/** Kept, since one split can ask 64 times, and one batch thousands of times. */
const placesByLikeness = new WeakMap<readonly Outcome[], ReadonlyMap<string, number>>()

/** The place of the outcome that `typed` looks like, or -1. */
export function placeOfLookalike(outcomes: readonly Outcome[], typed: string): number {
  const places =
    placesByLikeness.get(outcomes) ??
    new Map(outcomes.flatMap(({ key, name }, at) => [key, name].map((text) => [likenessOf(text), at])))
  placesByLikeness.set(outcomes, places)
  return places.get(likenessOf(typed)) ?? -1
}

/** "I" passes for "l", but neither "i" nor "L" does. Next to a letter, "0" and "1" pass for letters too. */
function drawingOf(name: string): string {
  return shapeOf(name)
    .replace(/(?<=[A-Za-z])[01]|[01](?=[A-Za-z])/g, (digit) => (digit === '0' ? 'O' : 'l'))
    .replaceAll('I', 'l')
}

/** Sharing any one of these makes two outcomes the same. */
function looksOf({ name, key }: Outcome): string[] {
  return [`like ${likenessOf(name)}`, `like ${likenessOf(key)}`, `drawn ${drawingOf(name)}`]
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
