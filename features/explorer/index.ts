import { defineFeature } from '../../protocol/index.ts'

export const explorer = defineFeature({ name: 'explorer', settings: {}, ops: [], start: () => ({}) })
