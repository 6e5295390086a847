name: Fewer contacts among the young, from a file
model: seir-age
parameters:
  C[a, b]: {file: contacts.csv}
