import type { Module } from '../kernel/op.ts'

export const beaconModule = { ops: [], queries: [], errors: {}, events: {} } as const satisfies Module
