"""Values that were computed independently of this package."""

# (the link's fields, powers, Outage(1..M))
OUTAGES = [
    (
        {"pathloss_to_noise": 5},
        [0.8, 0.8, 0.8, 0.8, 0.8],
        [0.95359, 0.54327, 0.19439, 0.05144, 0.011083],
    ),
    (
        {"pathloss_to_noise": 23},
        [1, 1, 1, 1, 1],
        [0.48934, 0.053195, 0.0033793, 0.00015932, 6.1807e-06],
    ),
    (
        {"pathloss_to_noise": 150},
        [1, 1, 1, 1, 1],
        [0.10399, 0.0016619, 1.588e-05, 1.1406e-07, 6.7884e-10],
    ),
    (
        {"pathloss_to_noise": 5, "decoder": "normal"},
        [0.8, 0.8, 0.8, 0.8, 0.8],
        [0.96308, 0.5407, 0.18469, 0.045876, 0.009173],
    ),
    (
        {"pathloss_to_noise": 4, "message_bits": 16, "blocklengths": [12, 4, 1], "max_power": 2},
        [0.5, 2, 1],
        [0.54051, 0.21838, 0.16977],
    ),
    (
        {"pathloss_to_noise": 30, "message_bits": 256, "blocklengths": [168, 84, 84]},
        [0.3, 0.5, 1],
        [0.18933, 0.022643, 0.00072839],
    ),
    (
        {"pathloss_to_noise": 3, "rician_k": 5},
        [0.8, 0.8, 0.8, 0.8, 0.8],
        [0.99824, 0.73678, 0.23634, 0.041361, 0.0050183],
    ),
    (
        {"pathloss_to_noise": 3, "antennas": 2},
        [0.8, 0.8, 0.8, 0.8, 0.8],
        [0.95334, 0.33906, 0.044941, 0.0034824, 0.00019622],
    ),
]

# By pathloss_to_noise, on the default link
ALLOCATIONS = {
    15: {
        "bound_coefficients": [0.63062, 0.10634, 0.010426, 0.00075479, 4.482e-05],
        "max_power": {"powers": [1.0, 1.0, 1.0, 1.0, 1.0], "energy": 17.48, "outage": 4.482e-05},
        "gp_bound": {
            "powers": [0.8433, 0.5639, 0.9426, 1.0, 1.0],
            "energy": 14.25,
            "outage": 9.181e-05,
        },
        "best_schedule": {
            "powers": [0.6604, 0.6168, 1.0, 1.0, 1.0],
            "energy": 13.6,
            "outage": 0.0001,
        },
        "best_adaptive": {"energy": 10.88, "price": 31000.0},
    },
    23: {
        "bound_coefficients": [0.48934, 0.053195, 0.0033793, 0.00015933, 6.1809e-06],
        "max_power": {"powers": [1.0, 1.0, 1.0, 1.0, 1.0], "energy": 15.46, "outage": 6.181e-06},
        "gp_bound": {
            "powers": [0.5353, 0.2928, 0.3943, 1.0, 1.0],
            "energy": 8.611,
            "outage": 7.687e-05,
        },
        "best_schedule": {
            "powers": [0.3146, 0.2834, 0.5103, 1.0, 1.0],
            "energy": 7.616,
            "outage": 0.0001,
        },
        "best_adaptive": {"energy": 6.066, "price": 8700.0},
    },
    50: {
        "bound_coefficients": [0.27485, 0.013434, 0.00038838, 8.3946e-06, 1.4991e-07],
        "max_power": {"powers": [1.0, 1.0, 1.0, 1.0, 1.0], "energy": 12.89, "outage": 1.499e-07},
        "gp_bound": {
            "powers": [0.2547, 0.118, 0.1424, 0.3505, 1.0],
            "energy": 3.869,
            "outage": 6.287e-05,
        },
        "best_schedule": {
            "powers": [0.1142, 0.1025, 0.1571, 0.461, 1.0],
            "energy": 3.145,
            "outage": 0.0001,
        },
        "best_adaptive": {"energy": 2.554, "price": 2300.0},
    },
}

# Outage(2..5) at S = 23, full power and correlation 0.8, from 100 million plain episodes.
# The last is good to 1.5%.
CORRELATED = [0.0938, 0.0145, 1.75e-3, 1.76e-4]
ONE_FADE = 0.0331  # Outage(5) at correlation 1

# Beyond the paper's link: (fields, powers, outages, energy)
OTHER_OUTAGES = [
    (
        {"pathloss_to_noise": 23, "combining": "chase"},
        [0.5, 0.6, 0.7, 1, 1],
        [0.7175, 0.3624, 0.1398, 0.03804, 0.009933],
        13.62,
    ),
    (
        {"pathloss_to_noise": 60, "combining": "none"},
        [0.5, 0.6, 0.7, 1, 1],
        [0.4076, 0.1452, 0.04591, 0.01084, 0.002561],
        9.03,
    ),
    (
        {"pathloss_to_noise": 23, "false_ack": 0.001, "circuit_power": 0.1},
        [0.5, 0.3, 0.4, 1, 1],
        [0.7175, 0.2236, 0.037, 0.002886, 0.001057],
        10.4,
    ),
    (
        {"pathloss_to_noise": 10, "nakagami_m": 0.7},
        [0.5, 0.3, 0.4, 1, 1],
        [0.9114, 0.6037, 0.2802, 0.06392, 0.01177],
        13.59,
    ),
]

# (fields, the best schedule's powers, its energy)
OTHER_SCHEDULES = [
    ({"pathloss_to_noise": 100, "combining": "chase"}, [0.235, 0.306, 0.664, 1.0, 1.0], 4.899),
    ({"pathloss_to_noise": 300, "combining": "none"}, [0.094, 0.138, 0.256, 0.746, 1.0], 2.089),
    ({"pathloss_to_noise": 400, "false_ack": 0.001}, [0.407, 0.154, 0.124, 0.197, 1.0], 4.223),
    ({"pathloss_to_noise": 23, "circuit_power": 1.0}, [0.677, 0.327, 0.33, 0.638, 1.0], 27.77),
]

# Links as they are deployed. On the first four the useful powers lie far below the cap.
DEPLOYED_LINKS = [
    {
        "pathloss_to_noise": 1746,
        "message_bits": 256,
        "blocklengths": [288, 288, 288, 288],
        "max_power": 0.1995,
        "outage_target": 1e-05,
        "antennas": 2,
        "feedback": "information",
    },
    {
        "pathloss_to_noise": 1746,
        "message_bits": 256,
        "blocklengths": [288, 288, 288, 288],
        "max_power": 0.1995,
        "outage_target": 1e-05,
        "antennas": 2,
    },
    {
        "pathloss_to_noise": 300,
        "message_bits": 4000,
        "blocklengths": [1200, 1200, 1200, 1200],
        "outage_target": 0.001,
        "antennas": 4,
        "feedback": "information",
    },
    {
        "pathloss_to_noise": 1,
        "message_bits": 100,
        "blocklengths": [400, 400, 400, 400, 400, 400, 400, 400],
        "outage_target": 0.001,
        "feedback": "information",
    },
    {"pathloss_to_noise": 1000, "outage_target": 1e-09, "feedback": "information"},
    {
        "pathloss_to_noise": 200,
        "message_bits": 256,
        "blocklengths": [144, 144, 144],
        "outage_target": 1e-06,
        "rician_k": 10,
        "feedback": "information",
    },
    {"pathloss_to_noise": 10000, "feedback": "information"},
    {
        "pathloss_to_noise": 3000,
        "message_bits": 160,
        "blocklengths": [84, 84],
        "outage_target": 1e-05,
        "feedback": "information",
    },
]
