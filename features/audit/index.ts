import { defineFeature } from '../../protocol/index.ts'

export const audit = defineFeature({ name: 'audit', settings: {}, ops: [], start: () => ({}) })
