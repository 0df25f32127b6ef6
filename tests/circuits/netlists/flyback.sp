Flyback with perfect coupling and a synchronous rectifier
Vin in 0 24
Lp in drain 90u
Ls 0 sec 10u
K1 Lp Ls 1
Sp drain 0 g 0 fet
Ss sec out 0 g rectifier
Cout out 0 22u
Rload out 0 4
Vg g 0 PULSE(0 1 0 10n 10n 3.99u 10u)
.model fet SW(Ron=50m Roff=1Meg Vt=0.5)
.model rectifier SW(Ron=10m Roff=1Meg Vt=-0.5)
.tran 0.7u 200u
.print tran v(out) i(Lp)
.end
