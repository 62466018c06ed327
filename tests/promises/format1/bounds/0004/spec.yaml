version: 1
name: bounds
level: 0.9
simulations: {file: inputs/1-years.csv, id: sim}
portfolios: {property: [fire, storm]}
bounds: {known: [property], rtol: 0.05}
