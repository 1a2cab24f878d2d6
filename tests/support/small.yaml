# Every stage and every kind of model, as small as they go.
data: {language: fr}
gmm: {monophone_passes: 10, monophone_gaussians: 2, triphone_passes: 2, triphone_gaussians: 2, tied_states: 130,
      frames_per_state: 60, ubm_gaussians: 16}
references: {queries: 40}
networks:
  mlp: {kind: mlp, hidden: 64, epochs: 6, learning_rate: 0.01}
  trap: {kind: trap, hidden: 32, epochs: 3, learning_rate: 0.01}
  ctc: {kind: ctc, hidden: 48, layers: 2, lookahead: 2, epochs: 14, batch_seconds: 10, learning_rate: 0.01}
filters:
  Baseline: {model: mono, prune: false}
  A-GMM: {model: gmm, recall: 0.97}
  A-SR-MLP: {model: mlp, smart: true}
  A-CTC: {model: ctc}
decoders:
  gmm: {model: gmm, search: {beam: 400, word_beam: 300, max_active: 500}}
  ctc: {model: ctc, search: {beam: 16, word_beam: 12, max_active: 300, lm_weight: 0.6}}
spotters:
  ASR-1xRT: {decoder: gmm, driven: false}
  AF-ASR: {decoder: gmm, filter: A-GMM, driven: false}
  DDA-1xRT: {decoder: gmm}
  DDA-AF-GMM: {decoder: gmm, filter: A-GMM}
  DDA-AF-MLP: {decoder: gmm, filter: A-SR-MLP}
  DDA-AF-CTC: {decoder: ctc, filter: A-CTC}
acoustic_spotters:
  GMM: {model: gmm, beam: 400, level: 100}
  TRAP: {model: trap}
  CTC: {model: ctc, unit_score: 0}
headline: DDA-AF-GMM
