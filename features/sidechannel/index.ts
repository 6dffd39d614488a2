import { defineFeature } from '../../protocol/index.ts'

export const sidechannel = defineFeature({ name: 'sidechannel', settings: {}, ops: [], start: () => ({}) })
