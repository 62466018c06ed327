version: 1
name: tail
tail: {coefficients: {"a,b": 0.9, "a,c": 0.9, "b,c": 0.1, "a,b,c": 0.1}}
