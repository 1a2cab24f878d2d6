# A setting for French that only shows that every stage runs.
data: {language: fr}
lang: {vocabulary_size: 10000, min_bigram_count: 4, min_trigram_count: 6}
gmm: {triphone_hours: 0.5, triphone_passes: 2, tied_states: 200, triphone_gaussians: 2}
references: {queries: 40}

networks:
  ctc: {kind: ctc, start_from: fr-small-1, levelling: quick, epochs: 0.02, learning_rate: 0.0001, consistency: 0.2}
  base: {kind: head, encoder: openai/whisper-base, encoder_layers: 5, head_share: 0.02, copies: 1, epochs: 3}

filters:
  A-CTC: {model: ctc, recall: 0.98, tolerance: 0, segment_slack: 0}
decoders:
  ctc: {model: ctc, search: {beam: 13, word_beam: 10, max_active: 1000, lm_weight: 0.9, unknown_unit_score: -5}}
spotters:
  DDA-AF-CTC: {decoder: ctc, filter: A-CTC}
