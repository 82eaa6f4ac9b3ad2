"""From a table of BLER against SNR to a trained agent and its report.

python examples/from_bler_table.py [FOLDER [STEPS]]
"""

import sys
from pathlib import Path

import baselines
from harq_env import Link

TABLE = Path(__file__).with_name("bler_chase.csv")  # made by make_bler_table.py
folder = sys.argv[1] if len(sys.argv) > 1 else "from-the-table"
steps = int(sys.argv[2]) if len(sys.argv) > 2 else None

# The sizes are those of the table's code. The link adds the fading, the rounds and the target.
link = Link(
    message_bits=40,
    blocklengths=(20, 20, 20),
    combining="chase",
    pathloss_to_noise=300,
    feedback="information",
)
measured = baselines.measure_code(link, table=TABLE)

# measured.link has the table as its receiver. The held-out scores are simulated on that table.
comparison = baselines.compare(
    [measured.link], ["ppo"], steps=steps, measurement=measured, out=folder, jobs=1
)
for row in comparison.rows:
    if row["policy"] in ("best_schedule", "best_adaptive", "ppo"):
        print(
            f"{row['policy']}: energy {row['energy']:.4g}, outage {row['outage']:.3g}, "
            f"and on the table {row['held_out_outage']:.3g}"
        )
print("The report is", comparison.folder / "report.md")
