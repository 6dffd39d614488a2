import type { Module } from '../kernel/op.ts'

export const marketsModule = { ops: [], queries: [], errors: {}, events: {} } as const satisfies Module
