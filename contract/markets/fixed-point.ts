// exp and ln on BigInt. `Math.exp` and `Math.log` differ between engines in their last bits; these do not.

const BITS = 192n

/** A fixed-point number is its value times this. */
export const ONE = 1n << BITS

export function multiply(a: bigint, b: bigint): bigint {
  return (a * b) >> BITS
}

export function divide(a: bigint, b: bigint): bigint {
  return (a << BITS) / b
}

/** ln(x) for x from 1 to 2, as 2·atanh((x − 1) / (x + 1)): each term is under a ninth of the last. */
function lnNearOne(x: bigint): bigint {
  const ratio = divide(x - ONE, x + ONE)
  const square = multiply(ratio, ratio)
  let sum = 0n
  for (let power = ratio, odd = 1n; power > 0n; power = multiply(power, square), odd += 2n) sum += power / odd
  return 2n * sum
}

const LN_2 = lnNearOne(2n * ONE)

/** ln(x) for x > 0, to within 2^−176. */
export function ln(x: bigint): bigint {
  const doublings = BigInt(x.toString(2).length - 1) - BITS
  return doublings * LN_2 + lnNearOne(x >> doublings)
}

/** e^−x for x ≥ 0, to within 2^−176. */
export function expOfMinus(x: bigint): bigint {
  const halvings = x / LN_2
  if (halvings > BITS) return 0n
  const rest = x - halvings * LN_2
  let sum = 0n
  for (let term = ONE, n = 1n; term > 0n; term = multiply(term, rest) / n, n++) sum += term
  return divide(ONE, sum) >> halvings
}
