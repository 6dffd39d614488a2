import { useAccount } from '../data/account.ts'
import { send } from '../data/transactions.ts'
import { Action, Field, Form, useForm } from '../ui/form.tsx'
import { Card } from '../ui/layout.tsx'

const TASKS = {
  add_writer: { label: 'Admit an account', action: 'Admit', hint: 'Its address, or its writer key.' },
  add_indexer: {
    label: 'Add an indexer',
    action: 'Add',
    hint: 'It must be online. Two indexers must both stay up; three survive the loss of one.'
  },
  remove_writer: {
    label: 'Withdraw an admission',
    action: 'Withdraw',
    hint: 'It can still claim what it is owed.'
  },
  remove_indexer: { label: 'Remove an indexer', action: 'Remove', hint: 'It keeps its account.' }
}

function Task({ op }: { op: keyof typeof TASKS }) {
  const { label, action, hint } = TASKS[op]
  const form = useForm({ key: '' })
  const submit = async () => {
    await send(label, { op, key: form.values.key })
    form.reset()
  }
  return (
    <div class="one-line">
      <Form form={form} onSubmit={submit} action={action} isQuiet>
        <Field form={form} name="key" label={label} placeholder="trac1…" hint={hint} />
      </Form>
    </div>
  )
}

export function Admin() {
  const { auto_add_writers: isOpen, threshold, admins } = useAccount().subnet
  const change = isOpen ? 'Let only admitted accounts transact' : 'Let every funded account transact'
  return (
    <Card title="Admin">
      {threshold > 1 && (
        <p class="muted">
          A change takes effect once {threshold} of the {admins.length} admins have made it.
        </p>
      )}
      <Task op="add_writer" />
      <Task op="add_indexer" />
      <details>
        <summary>More</summary>
        <div class="fields">
          <Task op="remove_writer" />
          <Task op="remove_indexer" />
          <Action
            action={change}
            onSubmit={() => send(change, { op: 'set_auto_add_writers', enabled: !isOpen })}
            isQuiet
          />
        </div>
      </details>
    </Card>
  )
}
