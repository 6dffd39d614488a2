// The shape of '#page', which scripts/bundle-page.js writes.
export const page: {
  /** The whole page, with its script and style inline. */
  readonly html: string
  /** As a content security policy names them: `sha256-…` */
  readonly scriptHash: string
  readonly styleHash: string
}
