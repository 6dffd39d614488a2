import { defineFeature } from '../../protocol/index.ts'

export const web = defineFeature({ name: 'web', settings: {}, ops: [], start: () => ({}) })
