# The demonstration: sized for minutes of speech. For hours, start from egs/epac_kws/conf/.
# docs/settings.md explains each setting.
gmm:
  monophone_passes: 20
  monophone_gaussians: 6
  triphone_passes: 4
  triphone_gaussians: 6
  tied_states: 400

references:
  queries: 120

networks:
  mlp: {kind: mlp, hidden: 512, epochs: 8}

filters:
  A-GMM: {model: gmm}
  A-SR-MLP: {model: mlp, tolerance: 0.5, segment_slack: 2.5, smart: true, gamma: 1000}

decoders:
  gmm:
    model: gmm
    search: {beam: 200, word_beam: 150, max_active: 2000, lm_weight: 13}

spotters:
  ASR-1xRT: {decoder: gmm, driven: false}
  DDA-1xRT: {decoder: gmm}
  DDA-AF-GMM: {decoder: gmm, filter: A-GMM}
  DDA-AF-MLP: {decoder: gmm, filter: A-SR-MLP}
