import { defineFeature } from '../../protocol/index.ts'

export const monitor = defineFeature({ name: 'monitor', settings: {}, ops: [], start: () => ({}) })
