// A market's odds over time. Pointing at the chart turns its legend back to that moment.

import { useEffect, useRef, useState } from 'preact/hooks'
import uPlot from 'uplot'
import { percent } from '../../../contract/kernel/words.ts'
import { useCell } from '../data/cell.ts'
import type { Data } from '../data/connection.ts'
import { clock } from '../data/live.ts'
import { theme } from '../shell/theme.tsx'
import { labelOf, type Market, type Odds } from './model.ts'

type Points = Data<'market_history'>['items']

/** The line runs on a little past the present, so that the latest trade shows as a step. */
const LEAD_SHARE = 0.03

/** A label that is nearer to the left edge would be cut off. */
const HALF_LABEL_PX = 30

/** A canvas knows nothing of CSS variables. */
function resolved(color: string, probe: HTMLElement): string {
  probe.style.color = color
  return getComputedStyle(probe).color
}

function tickLabel(timeMs: number, stepMs: number): string {
  const time = new Date(timeMs)
  if (stepMs >= 86_400_000) return time.toLocaleDateString([], { day: 'numeric', month: 'short' })
  const weekday = stepMs >= 4 * 3_600_000 ? 'short' : undefined
  const second = stepMs < 60_000 ? '2-digit' : undefined
  return time.toLocaleTimeString([], {
    weekday,
    hour: '2-digit',
    minute: '2-digit',
    second,
    hourCycle: 'h23'
  })
}

function createPlot(box: HTMLElement, lines: readonly Odds[], onPoint: (index?: number) => void): uPlot {
  const [stroke, rule] = ['var(--muted)', 'var(--line)'].map((color) => resolved(color, box))
  const axis = { stroke, font: `12px ${getComputedStyle(box).fontFamily}`, ticks: { show: false } }
  const options: uPlot.Options = {
    width: box.clientWidth,
    height: box.clientHeight,
    ms: 1,
    padding: [8, 0, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, points: { size: 8 } },
    scales: { y: { range: [0, 1] } },
    axes: [
      {
        ...axis,
        size: 28,
        space: 110,
        grid: { show: false },
        values: (plot, ticks, _axis, _space, stepMs) =>
          ticks.map((tick) => (plot.valToPos(tick, 'x') < HALF_LABEL_PX ? '' : tickLabel(tick, stepMs)))
      },
      {
        ...axis,
        side: 1,
        size: 42,
        grid: { stroke: rule, width: 1 },
        splits: [0, 0.25, 0.5, 0.75, 1],
        values: (_plot, ticks) => ticks.map(percent)
      }
    ],
    series: [
      {},
      ...lines.map(({ color }) => {
        const line = resolved(color, box)
        const fill = lines.length === 1 ? line.replace('rgb', 'rgba').replace(')', ', 0.09)') : undefined
        return {
          stroke: line,
          fill,
          width: 2,
          points: { show: false },
          paths: uPlot.paths.stepped?.({ align: 1 })
        }
      })
    ],
    hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx ?? undefined)] }
  }
  return new uPlot(options, [[], ...lines.map(() => [])], box)
}

function seriesOf(market: Market, points: Points, lines: readonly Odds[]): uPlot.AlignedData {
  const endMs = Math.max(Math.min(clock.value, market.closes_at), points.at(-1)?.time ?? 0)
  const leadMs = Math.max(1000, (endMs - market.created_at) * LEAD_SHARE)
  const all = [...points, { time: endMs + leadMs, prices: market.prices }]
  return [all.map(({ time }) => time), ...lines.map(({ name }) => all.map(({ prices }) => prices[name] ?? 0))]
}

export function OddsChart({
  market,
  points,
  odds
}: {
  market: Market
  points: Points
  odds: readonly Odds[]
}) {
  const box = useRef<HTMLDivElement>(null)
  const [plot, setPlot] = useState<uPlot>()
  const [pointed, setPointed] = useState<number>()
  // With two outcomes, the second line would only mirror the first.
  const lines = market.outcomes.length === 2 ? odds.slice(0, 1) : odds

  useEffect(() => {
    const element = box.current
    if (!element) return
    const created = createPlot(element, lines, setPointed)
    const sizes = new ResizeObserver(() =>
      created.setSize({ width: element.clientWidth, height: element.clientHeight })
    )
    sizes.observe(element)
    setPlot(created)
    return () => {
      sizes.disconnect()
      created.destroy()
    }
  }, [useCell(theme), JSON.stringify(lines.map(({ name, color }) => [name, color]))])

  useEffect(() => {
    if (points.length === 0 || plot?.series.length !== lines.length + 1) return
    plot.setData(seriesOf(market, points, lines))
  }, [plot, points])

  const moment = pointed === undefined ? undefined : points[pointed]
  return (
    <>
      <div class="spread">
        <ul class="legend" aria-label="Odds">
          {odds.map(({ name, price, color }) => (
            <li key={name}>
              <span>
                <i style={{ background: color }} />
                <bdi>{labelOf(name)}</bdi>
              </span>
              <strong>{percent(moment?.prices[name] ?? price)}</strong>
            </li>
          ))}
        </ul>
        {moment && <time class="hint spare">{new Date(moment.time).toLocaleString()}</time>}
      </div>
      <div ref={box} class="chart" role="img" aria-label="Chart of the odds over time" />
    </>
  )
}
