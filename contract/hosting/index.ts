import type { Module } from '../kernel/op.ts'

export const hostingModule = { ops: [], queries: [], errors: {}, events: {} } as const satisfies Module
