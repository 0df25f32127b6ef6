Hysteresis of both signs, ON and OFF, and an operating point with a held node
Vc c 0 PWL(0 1 1m 2.2 2m 0.9 2.5m 1.6 3m -0.2 3.5m 1.2 4m 0)
Vs s 0 5
S1 s a c 0 sticky ON
S2 s b c 0 sticky OFF
S3 s d c 0 eager
Ra a 0 1k
Ca a 0 0.2u
Rb b 0 1k
Cb b 0 0.3u
Rd d 0 1k
Cd d 0 0.1u
Rlink a held 2k
Cheld held 0 0.4u
.ic v(held)=-1
.model sticky SW(Vt=1 Vh=0.5 Ron=500 Roff=1G)
.model eager SW(Vt=1.7 Vh=-0.3 Ron=800 Roff=1G)
.tran 10u 4m
.print tran v(a) v(b) v(d) v(held)
.end
