// Bare's side of `#signature-thread`: it checks on the main thread.
export function startSignatureThread(): undefined {
  return undefined
}
