\Problem name: 

Minimize
OBJROW: x(N) + 2 y + z + w
Subject To
c(a):  x(N) >= 2
d:  y <= 4
d_low: y >= 1
e:  z + w = 0
Bounds
y <= 4
 y Free
 z Free
w <= -1
 w Free
End
