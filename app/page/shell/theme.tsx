import { Cell, useCell } from '../data/cell.ts'
import { Icon } from '../ui/icon.tsx'

const systemIsDark = matchMedia('(prefers-color-scheme: dark)')
const systemTheme = () => (systemIsDark.matches ? 'dark' : 'light')

export const theme = new Cell<string>('light')

function apply(): void {
  const chosen = localStorage.getItem('theme') ?? systemTheme()
  document.documentElement.style.colorScheme = chosen
  theme.set(chosen)
}

export function followTheme(): void {
  systemIsDark.addEventListener('change', apply)
  apply()
}

export function ThemeSwitch() {
  const other = useCell(theme) === 'dark' ? 'light' : 'dark'
  const change = () => {
    // Going back to the system's theme means following the system again.
    if (other === systemTheme()) localStorage.removeItem('theme')
    else localStorage.setItem('theme', other)
    apply()
  }
  return (
    <button type="button" class="icon-button" aria-label={`Use the ${other} theme`} onClick={change}>
      <Icon name={other} />
    </button>
  )
}
