All four controlled sources, in nested subcircuits with parameters
.include blocks.inc
.global bias
Vbias bias 0 DC 0.25
Vin in 0 DC 7 AC 1 PWL(0 0.1 0.1m 1 0.25m -0.5 0.4m 0.1) r=0 td=30u
Xfirst in mid stage gain=2 corner={2*base}
Xsecond mid top stage params: gain = 0.8
Vsense top load 0
Rload load 0 1K m=2
F1 0 mirror Vsense 3
Rm mirror 0 200
Cm mirror 0 0.1u
H1 h 0 Vsense 0.5k
Lh h hl 10m
Rh hl 0 300
.tran 2u 1.5m
.print tran v(top) v(mirror) v(hl) v(xfirst.xamp.pole)
.end
