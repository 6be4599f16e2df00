\ Model my model
\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  x[New-York] + 2 x[-1] + 3 x(2024-01-01) + 4 x[a+b,c*d] + 5 x[1e-05]
   + 6 x[a<=b] + 7 x[(1,-2)] + 8 a-b + 9 inf + 10 free + 11 e1 + 12 x{a-b}
   + 13 1st + 14 y[a]] + 15 z[50%/d^2] + 16 st + 17 end + 18 x[a\b]
   + 7 Constant
Subject To
 cx[New-York]: x[New-York] >= 2
 cx[-1]: x[-1] >= 2
 cx(2024-01-01): x(2024-01-01) >= 2
 cx[a+b,c*d]: x[a+b,c*d] >= 2
 cx[1e-05]: x[1e-05] >= 2
 cx[a<=b]: x[a<=b] >= 2
 cx[(1,-2)]: x[(1,-2)] >= 2
 ca-b: a-b >= 2
 cinf: inf >= 2
 cfree: free >= 2
 ce1: e1 >= 2
 cx{a-b}: x{a-b} >= 2
 c1st: 1st >= 2
 cy[a]]: y[a]] >= 2
 cz[50%/d^2]: z[50%/d^2] >= 2
 cst: st >= 2
 cend: end >= 2
 cx[a\b]: x[a\b] >= 2
 r[a-b]: x[New-York] + x[-1] + Rgr[a-b] = 9
 empty: <= 1
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 x[New-York] <= 5
 x[-1] free
 x(2024-01-01) >= 1
 x[a+b,c*d] <= 5
 x[1e-05] free
 x[a<=b] >= 1
 x[(1,-2)] <= 5
 a-b free
 inf >= 1
 free <= 5
 e1 free
 x{a-b} >= 1
 1st <= 5
 y[a]] free
 z[50%/d^2] >= 1
 st <= 5
 end free
 x[a\b] >= 1
 Rgr[a-b] <= 8
 Constant = 1
End
