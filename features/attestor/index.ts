import { defineFeature } from '../../protocol/index.ts'

export const attestor = defineFeature({ name: 'attestor', settings: {}, ops: [], start: () => ({}) })
