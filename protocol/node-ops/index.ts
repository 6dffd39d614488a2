export const nodeOps = [] as const
