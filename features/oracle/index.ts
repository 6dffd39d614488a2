import { defineFeature } from '../../protocol/index.ts'

export const oracle = defineFeature({ name: 'oracle', settings: {}, ops: [], start: () => ({}) })
