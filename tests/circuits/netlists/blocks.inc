* Amplifier stages.
.param base=5k
.func farads(hertz_, ohms) {1/(2*3.14159265358979*hertz_*ohms)}
.subckt amplifier plus minus out
G1 0 pole plus minus 1m
Rpole pole 0 1Meg
Cpole pole 0 1n      ; the dominant pole
E1 out 0
+ pole 0 1
.ends amplifier
.subckt stage in out gain=1 corner={base}
.param feedback={10k*gain}
Rin in sum 10k
Rf sum out {feedback}
Cf sum out {farads(corner, feedback)}
Xamp bias sum out amplifier
.ends
