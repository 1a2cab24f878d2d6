# The built-in models that are made from the network of conf/en.yaml. Their weights are fitted.
first_pass: en-small-2
rescored: [en-fast-2, en-3]  # with the first of the steps, and with both
verifiers: {en-whisper-base-1: base, en-whisper-small-1: small}

tuning:
  - {name: accents-tune, for_archives: true}
  - {name: tune, gathered: true, every: 2, line: telephone}
  - {name: tune, every: 8, for_archives: true}
  - {name: tune, first: 3, every: 12, line: noisy}

rescoring:
  looser: 1.05
  phrase_limit: 5
  search: {beam: 13, word_beam: 10, max_active: 1000, lm_weight: 0.9, prior_weight: 0.4,
           unknown_unit_score: -5, alphas: [0.1, 0.5, 0.8]}
  steps:
    - {source: openai/whisper-base, revision: e37978b90ca9030d5170a5c07aadb050351a65bb, kind: whisper,
       verifier: en-whisper-base-1, hopeless: 0.0001, budget: {price: 0.0002}, likely: 0.01, sure: 0.995,
       drafts: true, volunteers: true, farthest: 0.3,
       windows: {before: 1.8, before_unlikely: 1.4, after: 0.55, after_unlikely: 0.5, patience: 5, lull: 0.6},
       file_windows: {before_unlikely: 1.8, after_unlikely: 0.8, patience: 9, bridge: 1.5}}
    - {source: openai/whisper-small, revision: 973afd24965f72e36ca33b3055d56a652f456b4d, kind: whisper,
       verifier: en-whisper-small-1, prompts: true, hopeless: 0.01, budget: {price: 0.002}, likely: 0.05, sure: 0.99,
       drafts: true, volunteers: true,
       windows: {before: 2.2, before_unlikely: 1.6, after: 0.55, after_unlikely: 0.5, patience: 1.4, lull: 0.6},
       file_windows: {before_unlikely: 2.5, after_unlikely: 1, patience: 1, bridge: 1.5}}

# Beside Whisper, the first pass's word lattice only confirms, so a narrow search and thin lattices serve.
archive:
  least_posterior: 0.04
  unit_beam: 3.5
  search: {beam: 13, word_beam: 10, max_active: 1000, lm_weight: 0.9, prior_weight: 0.4, unknown_unit_score: -5}
