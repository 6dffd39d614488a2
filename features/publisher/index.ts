import { defineFeature } from '../../protocol/index.ts'

export const publisher = defineFeature({ name: 'publisher', settings: {}, ops: [], start: () => ({}) })
