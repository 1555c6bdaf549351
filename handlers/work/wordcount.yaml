# A worker in another language: input on standard input, output on standard output.
command: [python3, wordcount.py]
input:
  type: object
  required: [text]
  properties:
    text: { type: string }
defaults: { timeout: 1m }
