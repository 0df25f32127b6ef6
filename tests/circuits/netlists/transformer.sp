Three coupled windings, with a damped and a delayed sine
Vp src 0 SIN(0.5 10 5k 50u 800 30)
Rp src p 2
Lp p 0 2m
Ls s sref 0.5m
Lt t 0 1m
K1 Lp Ls 0.95
K2 Lp Lt 0.9
K3 Ls Lt 0.88
Rref sref 0 1k
Rs s sref 5
Cs s sref 2u
Rt t 0 40
It 0 t SIN(0 50m 13k)
.tran 2u 1m 0.2m
.print tran v(s,sref) v(t) i(Lp) i(Vp)
.end
