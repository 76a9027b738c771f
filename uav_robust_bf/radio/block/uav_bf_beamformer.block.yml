id: uav_bf_beamformer
label: UAV Beamformer
category: '[UAV Robust BF]'
flags: [python, throttle]

parameters:
-   id: user_ids
    label: User Ids
    dtype: raw
    default: "['user1', 'user2', 'user3']"
-   id: elements
    label: Elements
    dtype: int
    default: '6'
-   id: sample_rate_hz
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: full_scale_dbm
    label: Full Scale (dBm)
    dtype: real
    default: '0'
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5566
-   id: packet_tag
    label: Packet Length Tag
    dtype: string
    default: ''
-   id: pilots
    label: Pilots
    dtype: string
    default: ''
-   id: ahead_s
    label: Ahead (s)
    dtype: real
    default: '0.05'
    hide: part
-   id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    default: '0'
    hide: part
-   id: keeps_phase
    label: Keeps Phase
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   label: user
    domain: stream
    dtype: complex
    multiplicity: ${ len(user_ids) }

outputs:
-   label: element
    domain: stream
    dtype: complex
    multiplicity: ${ elements }

asserts:
- ${ len(user_ids) > 0 }
- ${ elements > 0 }

templates:
    imports: from uav_bf_radio.beamformer import Beamformer
    make: |-
        Beamformer(${user_ids}, ${elements}, ${sample_rate_hz}, ${full_scale_dbm},
            address=${address}, packet_tag=${packet_tag}, pilots=${pilots}, ahead_s=${ahead_s},
            carrier_hz=${carrier_hz}, keeps_phase=${keeps_phase})
    callbacks:
    - set_pilots(${pilots})

documentation: |-
    Sends each user's stream through the beams that radio_node publishes, and zeros when there are
    no valid weights. Inputs have unit mean power. An input waits while it is not its user's turn.

    Full Scale: the power at element 0's port for a sample of size 1.
    Packet Length Tag: with one, each packet goes out whole under one set of weights.
    Pilots: while this names the output of `uav-bf calibrate pilots`, it is sent instead.
    Ahead: how long before its tx_time a sample is written. bf_node's lead_s must be longer.
    Carrier: weights for another carrier are refused. 0 does not check.
    Keeps Phase: accept a calibration made before this flowgraph started.

file_format: 1
