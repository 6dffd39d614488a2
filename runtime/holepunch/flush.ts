declare module './swarm.ts' {
  interface Connection {
    /** Resolves once the other end has acknowledged all that was written: with false if it went first. */
    flush(): Promise<boolean>
  }
}

export {}
