version: 1
name: bounds
level: 0.9
simulations: {file: inputs/1-years.csv, id: sim}
bounds: {trust: "total <= 15", rtol: 0.05}
