Synchronous boost converter: a floating high-side drive, dead time, and a load step
.param f=100k duty=0.45 dead=60n edge=20n
.param period={1/f}
Vin in 0 PWL(0 5 100u 5 120u 6)
L1 in coil 22uH
Rcoil coil sw 50m
Slow sw 0 gl 0 fet
Shigh sw out gh sw fet
Rsnub sw snub 4.7
Csnub snub 0 47n
Cout out esr 10uF
Resr esr 0 20m
Rload out 0 12
Istep out 0 PULSE(0 0.5 150u 1u 1u 40u)
Vgl gl 0 PULSE(0 10 {dead} {edge} {edge} {duty*period-dead} {period})
Vgh drive sw PULSE(10 0 0 {edge} {edge} {duty*period+dead} {period})
Rgate drive gh 10
Rpull gh sw 10k
.model fet SW(Ron=30m Roff=100k Vt=4 Vh=1)
.tran 0.4u 250u
.print tran v(out) i(L1) v(esr)
.end
