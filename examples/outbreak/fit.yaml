name: A made-up outbreak
task: fit
equations:
  S: -(1 - u)*beta*S*I/N
  I: (1 - u)*beta*S*I/N - gamma*I
  R: gamma*I
parameters: {beta: 0.3, gamma: 1/7, N: 100000}
initial: {S: N - 20, I: 20, R: 0}
controls:
  u: {min: 0, max: 0.8}
infections: {I: (1 - u)*beta*S*I/N}
horizon: 150
fit:
  data: {file: cases.csv, to: 2025-04-04}
  observe:
    total cases: {increase: N - S, cumulative: true}
  estimate:
    beta: {min: 0.1, max: 1.5}
    order: {min: 0.5, max: 1}
  loss: negative-binomial
  holdout: 5
