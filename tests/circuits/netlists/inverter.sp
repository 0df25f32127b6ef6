Half bridge whose gates compare a sine with a triangle
Vplus plus 0 50
Vminus 0 minus 50
Vref ref 0 SIN(0 0.8 1k 0 0 20)
Vtri tri 0 PWL(0 -1 25u 1 50u -1) r=0
Einvert inverted 0 tri ref 1
S1 plus leg ref tri compare
S2 leg minus inverted 0 compare
L1 leg out 1m
C1 out 0 4.7u
R1 out 0 10
.model compare SW Ron=50m Roff=1Meg Vt=0
.tran 1.3u 1m
.print tran v(out) i(L1)
.end
