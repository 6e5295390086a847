name: Beds in a made-up region
equations:
  S: -(1 - u)*beta*S*I/N
  I: (1 - u)*beta*S*I/N - I/6
  H: 0.03*I/6 - H/9
  U: severe*I/6 - U/stay
parameters: {N: 5000000, beta: 0.2, severe: 0.005, stay: 10}
initial: {S: N - 4000, I: 4000, H: 120, U: 30}
controls:
  u: {min: 0, max: 0.6}
horizon: today + 42

task: fit
fit:
  data: {file: made-up-beds.csv}
  observe:
    wards: {level: H}
    intensive care: {level: U}
  loss: log
  estimate:
    beta: {min: 0.05, max: 1, every: 7}
    severe: {min: 0.001, max: 0.03}
    stay: {min: 2, max: 60, prior: {low: 6, high: 24}}
  forecast:
    ahead: [7, 14, 21]
    backtest: {from: 2025-10-19, every: 7}

then:
  task: control
  uncertainty: {from: fit}
  controls:
    u: {from: today, every: 7}
  cost: {running: u^2, from: today}
  constraints:
    intensive care: {path: U <= 800, probability: 0.95}
