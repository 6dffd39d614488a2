import { defineFeature } from '../../protocol/index.ts'

export const hoster = defineFeature({ name: 'hoster', settings: {}, ops: [], start: () => ({}) })
