import { defineFeature } from '../../protocol/index.ts'

export const control = defineFeature({ name: 'control', settings: {}, ops: [], start: () => ({}) })
