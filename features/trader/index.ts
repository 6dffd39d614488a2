// What an account does with all of its markets at once: claiming, and taking its history elsewhere.
import fs from 'fs'
import path from 'path'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { flag, text, withDefault } from '../../contract/kernel/fields.ts'
import { whose } from '../../contract/kernel/op.ts'
import { wholeHistory } from '../../contract/statements.ts'
import { type Call, defineFeature, localAction, messageOf } from '../../protocol/index.ts'
import { claimAll } from './claims.ts'
import { historyCsv } from './csv.ts'

/** A write that fails half-way leaves an earlier export as it was. */
async function replaceFile(file: string, content: string): Promise<void> {
  const draft = `${file}.${Date.now()}.part`
  try {
    await fs.promises.writeFile(draft, content, { flag: 'wx' })
    await fs.promises.rename(draft, file)
  } catch (error) {
    await fs.promises.rm(draft, { force: true }).catch(() => {})
    const cause = fs.existsSync(path.dirname(file)) ? messageOf(error) : 'its folder does not exist'
    throw new SuretyError('invalid_command', `Cannot write ${file}: ${cause}.`, { field: 'path' })
  }
}

const historyExport = localAction({
  name: 'history_export',
  group: 'ledger',
  isPrivate: true,
  summary: "Write an account's whole history to a CSV file that is safe to open in a spreadsheet.",
  fields: {
    path: text('The file to write.', { max: 4096 }),
    address: whose,
    overwrite: withDefault(flag('Replace the file if it exists.'), false)
  },
  example: { path: './history.csv' },
  async run({ node }: Call<unknown>, { path: typed, address, overwrite }) {
    const file = path.resolve(typed)
    if (!overwrite && fs.existsSync(file)) {
      throw new SuretyError('invalid_command', `${file} exists. Add --overwrite 1 to replace it.`, {
        field: 'path'
      })
    }
    const lines = await node.view((ctx) => wholeHistory(ctx, address ?? ctx.caller))
    await replaceFile(file, historyCsv(lines))
    return { path: file, rows: lines.length }
  }
})

export const trader = defineFeature({
  name: 'trader',
  settings: {},
  ops: [claimAll, historyExport],
  start: () => ({})
})
