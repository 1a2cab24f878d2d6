# What is made from conf/trial.yaml.
first_pass: trial-small
rescored: [trial]
verifiers: {trial-whisper-base: base}
tuning:
  - {name: tune, gathered: true, every: 20, for_archives: true}
rescoring:
  steps:
    - {source: openai/whisper-base, kind: whisper, verifier: trial-whisper-base, volunteers: true}
