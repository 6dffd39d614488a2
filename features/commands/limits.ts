// Bounds on what the terminal reads. Each is far above real use.

export const MAX_COMMAND_BYTES = 1024 * 1024
export const MAX_COMMAND_LINES = 1000
/** Room for the largest transaction in base64. */
export const MAX_FILE_BYTES = 8 * 1024 * 1024
export const MAX_JSON_DEPTH = 32
