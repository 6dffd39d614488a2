// Real Chromium, from PATH. Without one, the tests that need it are skipped.
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'
import { afterAll, test as anyTest, expect, onTestFinished } from 'vitest'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome']
const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) => NAMES.map((name) => join(folder, name)))
  .find(existsSync)

if (!executablePath)
  process.stderr.write("Skipping the page's browser tests: there is no chromium on PATH.\n")

export const test = anyTest.skipIf(!executablePath)

let browser
afterAll(async () => (await browser)?.close())

/** A tab of its own. The test fails if the page throws, or breaks its content security policy. */
export async function openTab(url, options = {}) {
  // Playwright itself turns off background networking, updates and sync.
  browser ??= chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] })
  const context = await (await browser).newContext(options)
  context.setDefaultTimeout(60_000)
  const page = await context.newPage()
  const faults = []
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('console', (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()))
  onTestFinished(async () => {
    await context.close()
    expect(faults).toEqual([])
  })
  await page.goto(url)
  return page
}

export const pageOf = (peer, route = '', options = {}) => openTab(`${peer.endpoints.web}#/${route}`, options)

export const card = (page, name) => page.getByRole('region', { name, exact: true })

export const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click()

export const follow = (scope, name) => scope.getByRole('link', { name }).first().click()

export async function fill(scope, values) {
  for (const [name, value] of Object.entries(values)) {
    await scope.getByRole('textbox', { name, exact: true }).fill(value)
  }
}

/** Waits until the element's text matches. */
export function shows(locator, pattern) {
  return expect.poll(async () => (await locator.innerText()).replace(/\s+/g, ' ')).toMatch(pattern)
}

/** What a screen reader says of a field after its label: its error, or else its hint. */
export async function noteOf(scope, name) {
  const id = await scope.getByRole('textbox', { name, exact: true }).getAttribute('aria-describedby')
  return scope.locator(`[id="${id}"]`)
}
