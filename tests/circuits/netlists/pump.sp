Charge pump from initial conditions, some of them contradictory
Vdd vdd 0 3
S1 vdd top charge 0 pass
S2 bottom 0 charge 0 pass
S3 vdd bottom lift 0 pass
S4 top out lift 0 pass
Cfly top bottom 1u IC=1.5
Cout out 0 2u IC=4
Cextra out 0 1u IC=1
Lwire out load 20u IC=30m
Cload load 0 0.5u
Rload load 0 100
.ic v(load)=2
Vcharge charge 0 PULSE(0 1 1u 0.1u 0.1u 8u 20u)
Vlift lift 0 PULSE(0 1 11u 0.1u 0.1u 8u 20u 6)
.model pass SW(Ron=2 Roff=10Meg Vt=0.5)
.tran 0.7u 200u uic
.print tran v(out) v(top,bottom) i(Lwire) v(load)
.end
