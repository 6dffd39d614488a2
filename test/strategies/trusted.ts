// The findings that the search lets pass.
const isQuestion = ({ setting }) => 'outcomes' in setting
const isAboutProfit = ({ fault }) => fault === 'pays' || fault === 'lies for free'
const has = ({ moves }, ...kinds) => moves.some(({ kind }) => kinds.includes(kind))

/** What docs/trust.md lists as chosen trust, in its words, with the findings that each covers and no others. */
export const TRUSTED = {
  "Without a dispute window, an oracle's word is final": (found) =>
    isQuestion(found) &&
    !found.setting.bond &&
    isAboutProfit(found) &&
    (found.role === 'oracle' || has(found, 'name an absent oracle')),
  'A false answer stands if the indexers do not vote': (found) =>
    isQuestion(found) &&
    !found.setting.indexersVote &&
    isAboutProfit(found) &&
    has(found, 'resolve') &&
    found.result.hasLied &&
    found.result.isFalse,
  'A bond protects only those who can put it up': (found) =>
    isAboutProfit(found) && found.result.isPricedOut && found.result.isFalse,
  'A sponsor can end the risk': ({ role, result, moves }) =>
    role === 'sponsor' && result.outcome === 'yes' && result.wasUpAtEnd && has({ moves }, 'cancel'),
  'A host can bet against itself': ({ role, result }) =>
    role === 'host' && result.outcome === 'no' && !result.wasUpAtEnd
}

export const isTrusted = (found) => Object.values(TRUSTED).some((covers) => covers(found))
