import { defineFeature } from '../../protocol/index.ts'

export const sponsor = defineFeature({ name: 'sponsor', settings: {}, ops: [], start: () => ({}) })
