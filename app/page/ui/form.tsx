// Forms whose fields are named after an op's, so that the node's own errors land beside them.
import type { ComponentChildren } from 'preact'
import { useId, useRef, useState } from 'preact/hooks'
import type { SuretyError } from '../../../contract/kernel/errors.ts'
import { useCell } from '../data/cell.ts'
import { link } from '../data/connection.ts'
import { asSuretyError } from '../data/queries.ts'
import type { Parent } from './layout.tsx'

/** Rejections that name no field, but plainly concern one. */
const FIELD_OF_CODE: Record<string, string> = {
  insufficient_funds: 'amount',
  unavailable: 'link',
  not_a_drive: 'link',
  secret_needed: 'link',
  wrong_secret: 'link'
}

export interface FormState<Name extends string> {
  readonly values: Readonly<Record<Name, string>>
  readonly error: SuretyError | undefined
  readonly isBusy: boolean
  set(name: Name, value: string): void
  reset(): void
  clearError(): void
  /** Runs `work` unless it is running already, and keeps what it throws. */
  attempt(work: () => Promise<unknown>): Promise<void>
}

export function useForm<Name extends string = never>(initial: Record<Name, string>): FormState<Name> {
  const [values, setValues] = useState(initial)
  const [error, setError] = useState<SuretyError>()
  const [isBusy, setBusy] = useState(false)
  // State reaches the handlers only with the next render, and a double click is faster.
  const isRunning = useRef(false)
  return {
    values,
    error,
    isBusy,
    set(name, value) {
      setValues((before) => ({ ...before, [name]: value }))
      setError(undefined)
    },
    reset: () => setValues(initial),
    clearError: () => setError(undefined),
    async attempt(work) {
      if (isRunning.current) return
      isRunning.current = true
      setBusy(true)
      setError(undefined)
      await work().catch((cause) => setError(asSuretyError(cause)))
      isRunning.current = false
      setBusy(false)
    }
  }
}

/** Shows a quote's error too, until the form has one of its own. */
export function withError<Name extends string>(form: FormState<Name>, error?: SuretyError): FormState<Name> {
  return form.error || form.isBusy || !error ? form : { ...form, error }
}

/** The page groups digits with commas, so it takes them back that way. "1,5" stays, and is refused. */
export function plainDigits(typed: string): string {
  return /^\s*\d{1,3}([, ]\d{3})+\s*$/.test(typed) ? typed.replace(/[, ]/g, '') : typed
}

export function unlessBlank(typed: string): string | undefined {
  return typed.trim() === '' ? undefined : typed
}

function fieldAtFault<Name extends string>({ error, values }: FormState<Name>): string | undefined {
  const name = error && (error.field ?? FIELD_OF_CODE[error.code])
  return name !== undefined && name in values ? name : undefined
}

/** The node names fields as a program does: "closes_in". */
function problemWith<Name extends string>(
  form: FormState<Name>,
  name: Name,
  label: string
): string | undefined {
  const inWords = (quoted: string, other: string) =>
    other in form.values ? quoted.replaceAll('_', ' ') : quoted
  return form.error?.message.replace(`"${name}"`, label).replace(/"(\w+)"/g, inWords)
}

interface FormProps<Name extends string> extends Parent {
  readonly form: FormState<Name>
  readonly onSubmit: () => Promise<unknown>
  /** The button's text. */
  readonly action: string
  readonly busyAction?: string
  readonly isReady?: boolean
  readonly isQuiet?: boolean
}

export function Form<Name extends string>(props: FormProps<Name>) {
  const { form, onSubmit, action, busyAction = 'Pending…', isReady = true, isQuiet, children } = props
  const element = useRef<HTMLFormElement>(null)
  const canSend = useCell(link) === 'open' && isReady && !form.isBusy
  const submit = async (event: Event) => {
    event.preventDefault()
    if (!canSend) return
    await form.attempt(onSubmit)
    requestAnimationFrame(() => {
      const atFault = element.current?.querySelector<HTMLElement>('[aria-invalid=true]')
      atFault?.closest('details')?.setAttribute('open', '')
      atFault?.focus()
    })
  }
  return (
    <form ref={element} class="form" noValidate onSubmit={submit}>
      {children}
      {form.error && !fieldAtFault(form) && (
        <p class="error" role="alert">
          {form.error.message}
        </p>
      )}
      {/* A button that is truly disabled would lose the keyboard's focus. */}
      <button type="submit" class={isQuiet ? 'button' : 'button primary'} aria-disabled={!canSend}>
        {form.isBusy ? busyAction : action}
      </button>
    </form>
  )
}

/** A button that sends one transaction, with its error beneath it. */
export function Action(props: { action: string; onSubmit: () => Promise<unknown>; isQuiet?: boolean }) {
  return <Form form={useForm({})} {...props} />
}

interface FieldProps<Name extends string> {
  readonly form: FormState<Name>
  readonly name: NoInfer<Name>
  readonly label: string
  readonly hint?: ComponentChildren
  readonly placeholder?: string
  /** Marks a number, and stands at the end of the box. */
  readonly unit?: string
  /** Makes it a calendar, whose value is such as 2026-12-31. */
  readonly isDay?: boolean
  /** Makes it a box of several lines. */
  readonly rows?: number
  /** Makes it a menu: each value with its label. */
  readonly options?: readonly (readonly [value: string, label: string])[]
}

export function Field<Name extends string>(props: FieldProps<Name>) {
  const { form, name, label, hint, placeholder, unit, isDay, rows, options } = props
  const id = useId()
  const problem = fieldAtFault(form) === name ? problemWith(form, name, label) : undefined
  const control = {
    id,
    value: form.values[name],
    'aria-invalid': problem !== undefined,
    'aria-describedby': `${id}-note`,
    onInput: (event: { currentTarget: { value: string } }) => form.set(name, event.currentTarget.value)
  }
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <div class="control">
        {options ? (
          <select {...control}>
            {options.map(([value, text]) => (
              <option key={value} value={value}>
                {text}
              </option>
            ))}
          </select>
        ) : isDay ? (
          <input {...control} type="date" />
        ) : rows ? (
          <textarea {...control} rows={rows} placeholder={placeholder} dir="auto" />
        ) : (
          <input
            {...control}
            type="text"
            placeholder={placeholder}
            inputMode={unit ? 'decimal' : 'text'}
            autocomplete="off"
            spellcheck={false}
          />
        )}
        {unit && <span>{unit}</span>}
      </div>
      <p id={`${id}-note`} class={problem ? 'error' : 'hint'} role={problem ? 'alert' : undefined}>
        {problem ?? hint}
      </p>
    </div>
  )
}

interface ChoiceProps<Value extends string> {
  readonly label: string
  readonly value: Value
  readonly options: readonly (readonly [value: Value, label: ComponentChildren])[]
  readonly look?: 'segments' | 'tiles'
  onChange(value: NoInfer<Value>): void
}

export function Choice<Value extends string>(props: ChoiceProps<Value>) {
  const { label, value, options, look = 'segments', onChange } = props
  const name = useId()
  return (
    <div class={look} role="radiogroup" aria-label={label}>
      {options.map(([each, text]) => (
        <label key={each}>
          <input type="radio" name={name} checked={each === value} onChange={() => onChange(each)} />
          {text}
        </label>
      ))}
    </div>
  )
}
