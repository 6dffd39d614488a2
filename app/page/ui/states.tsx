// Loading, failed and empty.
import type { ComponentChildren } from 'preact'
import type { Listed, Loaded } from '../data/queries.ts'
import { Icon, type IconName } from './icon.tsx'
import type { Parent } from './layout.tsx'
import { capitalised } from './values.tsx'

interface EmptyProps extends Parent {
  readonly icon?: IconName
  readonly title: string
  readonly action?: ComponentChildren
}

export function Empty({ icon, title, action, children }: EmptyProps) {
  return (
    <div class="empty">
      {icon && <Icon name={icon} />}
      <strong>{title}</strong>
      <p>{children}</p>
      {action}
    </div>
  )
}

export function Loading() {
  return (
    <div class="loading" role="status" aria-label="Loading">
      <span />
      <span />
      <span />
    </div>
  )
}

export function Await<Value>(props: { value: Loaded<Value>; children: (data: Value) => ComponentChildren }) {
  const { data, error } = props.value
  if (data !== undefined) return <>{props.children(data)}</>
  if (!error) return <Loading />
  if (error.code === 'invalid_command') {
    return (
      <p class="error" role="alert">
        {capitalised(error.message.replace(/^"(\w+)"/, (_, name) => name.replace('_', ' ')))}
      </p>
    )
  }
  return (
    <Empty icon="warning" title={error.code === 'not_found' ? 'Not found' : 'This could not be read'}>
      {error.message}
    </Empty>
  )
}

interface ListProps<Item> {
  readonly list: Listed<Item>
  readonly empty: ComponentChildren
  readonly children: (items: readonly Item[]) => ComponentChildren
}

export function AwaitList<Item>({ list, empty, children }: ListProps<Item>) {
  return (
    <>
      <Await value={list}>{(items) => (items.length > 0 ? children(items) : empty)}</Await>
      {list.showMore && (
        <button type="button" class="more" onClick={list.showMore}>
          Show more
        </button>
      )}
    </>
  )
}
