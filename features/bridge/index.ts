import { defineFeature } from '../../protocol/index.ts'

export const bridge = defineFeature({ name: 'bridge', settings: {}, ops: [], start: () => ({}) })
