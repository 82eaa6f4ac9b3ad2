"""Print a BLER table of the 5G LDPC code, as a link simulator would. It needs the ldpc extra.

python examples/make_bler_table.py chase > examples/bler_chase.csv
python examples/make_bler_table.py incremental > examples/bler_incremental.csv
"""

import sys

import numpy as np

from baselines.codes.ldpc import Ldpc

BITS, SYMBOLS, MODULATION, MESSAGES = 40, 20, "16qam", 4000

combining = sys.argv[1]
# Chase combining needs the first round's curve, and incremental redundancy one for each round.
rounds, lowest_db = {"chase": (1, 3), "incremental": (3, -4.5)}[combining]
decode, rng = Ldpc(BITS, SYMBOLS, MODULATION, combining), np.random.default_rng(0)

print(f"# {decode}: {BITS} bits in rounds of {SYMBOLS} symbols; {MESSAGES} messages for each row")
print("SNR (dB)", *(f"BLER after round {m + 1}" for m in range(rounds)), sep=",")
for snr_db in np.arange(lowest_db, 14, 1.5):
    failures = decode(np.full((MESSAGES, rounds), 10 ** (snr_db / 10)), rng)
    print(snr_db, *(f"{np.mean(failures > m):g}" for m in range(rounds)), sep=",")
