// The measurements against their targets.
const whole = (value) => Math.round(value).toLocaleString('en')
const times = (ratio) => `${ratio.toFixed(ratio < 10 ? 2 : 1)} ×`
const quantiles = ({ p50_ms, p99_ms }) => `p50 ${whole(p50_ms)} ms, p99 ${whole(p99_ms)} ms`

function row(measure, measured, [must, meetsMust], [aim, meetsAim]) {
  return { measure, measured, must, aim, reached: meetsMust ? (meetsAim ? 'aim' : 'must') : 'neither' }
}

const NO_AIM = ['', false]
const atLeast = (ratio, bound) => [`${bound} ×`, ratio >= bound]
const atMost = (ratio, bound) => [`${bound} ×`, ratio <= bound]

const ROWS = {
  one: ({ rate, baseline_rate, ceiling }) => [
    row(
      'Stakes a second, 1 indexer',
      `${whole(rate)} against ${whole(baseline_rate)}: ${times(rate / baseline_rate)}`,
      atLeast(rate / baseline_rate, 20),
      NO_AIM
    ),
    row(
      "The same against one core's signature checks",
      `${whole(rate)} against ${whole(ceiling)}: ${times(rate / ceiling)}`,
      atLeast(rate / ceiling, 0.4),
      atLeast(rate / ceiling, 0.5)
    )
  ],

  disk({ alone_bytes, batched_bytes }) {
    const kB = (bytes) => `${(bytes / 1000).toFixed(2)} kB`
    const within = (bytes, bound) => [`${bound / 1000} kB`, bytes <= bound]
    const diskRow = (where, bytes, must, aim) =>
      row(`Disk for a stake, ${where}`, kB(bytes), within(bytes, must), within(bytes, aim))
    return [
      diskRow('alone in its batch', alone_bytes, 3500, 2000),
      diskRow('in full batches', batched_bytes, 1000, 600)
    ]
  },

  three({ rate, baseline_rate, p50_ms, p99_ms, users, baseline_p50_ms }) {
    const [gain, speedUp] = [rate / baseline_rate, baseline_p50_ms / p50_ms]
    return [
      row(
        'Stakes a second, 3 indexers',
        `${whole(rate)} against ${whole(baseline_rate)}: ${times(gain)}`,
        atLeast(gain, 15),
        atLeast(gain, 30)
      ),
      row(
        'Time to final, 3 idle indexers',
        `${quantiles({ p50_ms, p99_ms })} against p50 ${whole(baseline_p50_ms)} ms: 1/${whole(speedUp)}`,
        ['1/20', speedUp >= 20],
        ['1/50', speedUp >= 50]
      ),
      ...Object.entries(users).map(([kind, user]) => {
        const ratio = baseline_p50_ms / user.p50_ms
        return row(
          `A ${kind} user's time to final, on loopback`,
          `${quantiles(user)} against p50 ${whole(baseline_p50_ms)} ms: 1/${whole(ratio)}`,
          ['1/40', ratio >= 40],
          ['1/60', ratio >= 60]
        )
      })
    ]
  },

  far: ({ round_trip_ms, users }) =>
    Object.entries(users).map(([kind, user]) => {
      const trips = user.p50_ms / round_trip_ms
      return row(
        `A ${kind} user's time to final, with ${round_trip_ms} ms between any two nodes`,
        `${quantiles(user)}: ${trips.toFixed(1)} round trips`,
        ['5', trips <= 5],
        ['3', trips <= 3]
      )
    }),

  accounts({ few, many, few_rate, many_rate }) {
    const ratio = many_rate / few_rate
    const measure = `Stakes a second, ${whole(many)} accounts against ${whole(few)}`
    return [
      row(
        measure,
        `${whole(many_rate)} against ${whole(few_rate)}: ${times(ratio)}`,
        atLeast(ratio, 0.7),
        atLeast(ratio, 0.9)
      )
    ]
  },

  history({ short, long, stages, short_join_ms, long_join_ms, start_ms, bare_start_ms }) {
    const [join, start] = [long_join_ms / short_join_ms, start_ms / bare_start_ms]
    const [halfWay, peak] = [stages[stages.length / 2 - 1].peak_mb, stages.at(-1).peak_mb]
    const isLevel = peak <= 1.15 * halfWay
    return [
      row(
        `First balance of a new peer, ${whole(long)} transactions against ${whole(short)}`,
        `${whole(long_join_ms)} ms against ${whole(short_join_ms)} ms: ${times(join)}`,
        atMost(join, 2),
        atMost(join, 1.1)
      ),
      row(
        'Start to prompt, against only opening the Autobase',
        `${whole(start_ms)} ms against ${whole(bare_start_ms)} ms: ${times(start)}`,
        atMost(start, 2),
        atMost(start, 1.3)
      ),
      row(
        `An indexer's memory through ${whole(long)} transactions`,
        `peak ${whole(halfWay)} MB half way, ${whole(peak)} MB at the end`,
        ['600 MB, level', peak < 600 && isLevel],
        ['300 MB', peak < 300]
      )
    ]
  },

  data: (result) =>
    Object.entries({ fill: 'Filling a slot with', restore: 'Restoring' }).map(([name, doing]) => {
      const ratio = result[`${name}_ratio`]
      const rates = `${whole(result[`${name}_mb_per_s`])} MB/s against ${whole(result.plain_mb_per_s)}`
      const measure = `${doing} ${whole(result.bytes / 1e6)} MB, against plain replication`
      return row(measure, `${rates}: ${times(ratio)}`, atLeast(ratio, 0.8), atLeast(ratio, 0.95))
    }),

  bridge: ({ rate, sent, refused }) => [
    row(
      'Messages a second from one bridge to another',
      `${whole(rate)}; ${whole(refused)} of ${whole(sent)} refused`,
      ['none refused', refused === 0],
      ['10,000', rate >= 10_000]
    )
  ],

  challenge({ small_bytes, large_bytes, small_ms, large_ms }) {
    const ratio = large_ms / small_ms
    const measure = `A challenge on ${whole(large_bytes / 1e6)} MB against one on ${whole(small_bytes / 1e6)} MB`
    return [
      row(
        measure,
        `${large_ms} ms against ${small_ms} ms: ${times(ratio)}`,
        atMost(ratio, 1.5),
        atMost(ratio, 1.1)
      )
    ]
  },

  slots: ({ slots, period_seconds, passed, proved, missed }) => [
    row(
      `${whole(slots)} slots, each challenged every ${period_seconds} s`,
      `${whole(passed)} passed, ${proved} proved on the log instead, ${missed} missed`,
      ['no false miss', missed === 0],
      ['10,000 slots', slots >= 10_000]
    )
  ],

  change({ stakes, pause_ms, seated_ms, before_bytes, peak_bytes, after_bytes }) {
    const [before, peak, after] = [before_bytes, peak_bytes, after_bytes].map((bytes) => whole(bytes / 1e6))
    const times = `seated after ${whole(seated_ms / 1000)} s, with a pause of ${whole(pause_ms / 1000)} s`
    const measured = `${times}; disk ${before}, ${peak}, ${after} MB`
    const isGivenBack = after_bytes <= 1.1 * before_bytes
    return [
      row(
        `A second indexer after ${whole(stakes)} transactions`,
        measured,
        ['the space back', isGivenBack],
        NO_AIM
      )
    ]
  },

  markets({ markets, pages }) {
    const slowest = pages.reduce((a, b) => (b.median_ms > a.median_ms ? b : a))
    const measure = `A page of a list or a search among ${whole(markets)} markets`
    const measured = `${whole(slowest.median_ms)} ms for the slowest of ${pages.length} kinds`
    return [row(measure, measured, ['50 ms', slowest.median_ms < 50], NO_AIM)]
  },

  files: (results) =>
    results.map(({ files, bytes, publisher_mb, host_mb, restorer_mb }) => {
      const peaks = [publisher_mb, host_mb, restorer_mb]
      const measure = `Peak memory of publisher, host and restorer: ${whole(bytes / 1e6)} MB in ${whole(files)} file(s)`
      return row(measure, `${peaks.map(whole).join(', ')} MB`, ['500 MB', Math.max(...peaks) < 500], NO_AIM)
    }),

  coder({ mb_per_s: ours, package_mb_per_s: theirs }) {
    const measured = `${whole(ours)} MB/s against ${whole(theirs)}: ${times(ours / theirs)}`
    return [
      row('Coding 4 of 8, against the best WebAssembly package', measured, atLeast(ours / theirs, 3), [
        '2,000 MB/s',
        ours >= 2000
      ])
    ]
  },

  vault({ bytes, vault_mb_per_s: vault, mirror_mb_per_s: mirror, excess }) {
    const measure = `Restoring ${whole(bytes / 1e6)} MB from half of a vault's hosts, against a mirror`
    return [
      row(
        measure,
        `${whole(vault)} MB/s against ${whole(mirror)}: ${times(vault / mirror)}`,
        atLeast(vault / mirror, 0.7),
        NO_AIM
      ),
      row(
        "A vault's stored bytes, over replicas / need",
        `${(100 * excess).toFixed(2)}%`,
        ['2%', excess <= 0.02],
        NO_AIM
      )
    ]
  },

  'vault-memory'({ bytes, sponsor_mb, host_mb, encoder_mb, restorer_mb }) {
    const peaks = [sponsor_mb, host_mb, encoder_mb, restorer_mb]
    const measure = `Peak memory of a vault's sponsor, host, encoder and restorer: ${whole(bytes / 1e6)} MB`
    return [row(measure, `${peaks.map(whole).join(', ')} MB`, ['500 MB', Math.max(...peaks) < 500], NO_AIM)]
  },

  restic({ surety, restic }) {
    const seconds = (ms) => `${(ms / 1000).toFixed(2)} s`
    const ratioOf = (step) => surety[step].ms / restic[step].ms
    const both = (step, figure) => `${seconds(surety[step][figure])} against ${seconds(restic[step][figure])}`
    const timeOf = (step) => `${both(step, 'ms')}: ${times(ratioOf(step))}; processor ${both(step, 'cpu_ms')}`
    const [added, theirs] = [surety, restic].map(({ inserted }) => inserted.added_bytes)
    return [
      row(
        'A first backup, against restic',
        timeOf('first'),
        atMost(ratioOf('first'), 1.5),
        atMost(ratioOf('first'), 1)
      ),
      row(
        'Nothing changed, against restic',
        timeOf('unchanged'),
        ['faster', ratioOf('unchanged') < 1],
        NO_AIM
      ),
      row(
        '8 bytes inserted in a large file, against restic',
        `${whole(added / 1000)} kB added against ${whole(theirs / 1000)} kB`,
        ['less', added < theirs],
        NO_AIM
      )
    ]
  },

  log: (results) =>
    results.map(({ slots, log_bytes, view_bytes }) => {
      const measured = `${whole(log_bytes)} bytes, and ${whole(view_bytes)} of views`
      return row(
        `Log for each slot and period, ${slots} slots`,
        measured,
        ['1,000 bytes', log_bytes < 1000],
        NO_AIM
      )
    }),

  light({ singleStakes, stakes, in_a_row, apart, full_batches }) {
    const cpuRow = (load, { light_ms, full_ms }, must, aim) => {
      const saving = full_ms / light_ms
      const measured = `${whole(light_ms)} ms against ${whole(full_ms)} ms: 1/${saving.toFixed(1)}`
      const measure = `A light peer's CPU against a full one's, ${load}`
      return row(measure, measured, [`1/${must}`, saving >= must], [`1/${aim}`, saving >= aim])
    }
    return [
      cpuRow(`${singleStakes} batches of one stake, in a row`, in_a_row, 5, 20),
      cpuRow(`${singleStakes} batches of one stake, each sent to it alone`, apart, 5, 20),
      cpuRow(`${whole(stakes)} stakes in full batches`, full_batches, 20, 100)
    ]
  },

  users: (result) => [usersRow(result)],
  crowd: (result) => [usersRow(result)]
}

function usersRow({ users, sent, final, pooled, took_ms, indexer_cpu_ms }) {
  const isDone = final === sent && pooled === sent && took_ms <= 30_000
  const seconds = (durationMs) => `${(durationMs / 1000).toFixed(1)} s`
  return row(
    `${whole(users)} light users, ${sent / users} stakes each, one at a time`,
    `${whole(final)} of ${whole(sent)} final in ${seconds(took_ms)}, for ${seconds(indexer_cpu_ms)} of the indexer's CPU`,
    ['all in 30 s', isDone],
    ['1,000 users', users >= 1000]
  )
}

export function rowsOf(results) {
  return Object.entries(results).flatMap(([name, result]) => ROWS[name](result))
}
