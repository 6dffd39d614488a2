// The shape of '#multiply', which scripts/assemble.js makes from multiply.wat.
export function instantiate(): {
  readonly memory: { readonly buffer: ArrayBuffer }
  multiply(
    tables: number,
    inputs: number,
    count: number,
    outputs: number,
    stride: number,
    length: number
  ): void
}
