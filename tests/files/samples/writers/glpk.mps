* Problem:    my model
* Class:      LP
* Rows:       21
* Columns:    20
* Non-zeros:  20
* Format:     Free MPS
*
NAME my_model
ROWS
 N R0000000
 E cx[New-York]
 G cx[-1]
 G cx(2024-01-01)
 G cx[a+b,c*d]
 G ct[12:30]
 G cx[New_York]
 G cx[1e-05]
 G cx[a<=b]
 G cx[(1,-2)]
 G ca-b
 G cinf
 G cfree
 G ce1
 G cx{a-b}
 G c1st
 G cy[a]]
 G cz[50%/d^2]
 G cst
 G cend
 G cx[a\b]
 L R0000021
COLUMNS
 x[New-York] R0000000 1 cx[New-York] 1
 x[-1] R0000000 2 cx[-1] 1
 x(2024-01-01) R0000000 3 cx(2024-01-01) 1
 x[a+b,c*d] R0000000 4 cx[a+b,c*d] 1
 t[12:30] R0000000 5 ct[12:30] 1
 x[New_York] R0000000 6 cx[New_York] 1
 x[1e-05] R0000000 7 cx[1e-05] 1
 x[a<=b] R0000000 8 cx[a<=b] 1
 x[(1,-2)] R0000000 9 cx[(1,-2)] 1
 a-b R0000000 10 ca-b 1
 inf R0000000 11 cinf 1
 free R0000000 12 cfree 1
 e1 R0000000 13 ce1 1
 x{a-b} R0000000 14 cx{a-b} 1
 1st R0000000 15 c1st 1
 y[a]] R0000000 16 cy[a]] 1
 z[50%/d^2] R0000000 17 cz[50%/d^2] 1
 st R0000000 18 cst 1
 end R0000000 19 cend 1
 x[a\b] R0000000 20 cx[a\b] 1
RHS
 RHS1 R0000000 -7.5 cx[New-York] 2
 RHS1 cx[-1] 2 cx(2024-01-01) 2
 RHS1 cx[a+b,c*d] 2 ct[12:30] 2
 RHS1 cx[New_York] 2 cx[1e-05] 2
 RHS1 cx[a<=b] 2 cx[(1,-2)] 2
 RHS1 ca-b 2 cinf 2
 RHS1 cfree 2 ce1 2
 RHS1 cx{a-b} 2 c1st 2
 RHS1 cy[a]] 2 cz[50%/d^2] 2
 RHS1 cst 2 cend 2
 RHS1 cx[a\b] 2 R0000021 1
RANGES
 RNG1 cx[New-York] 7
BOUNDS
 FR BND1 x[New-York]
 MI BND1 x[-1]
 UP BND1 x[-1] 5
 LO BND1 x(2024-01-01) 1
 FR BND1 x[a+b,c*d]
 MI BND1 t[12:30]
 UP BND1 t[12:30] 5
 LO BND1 x[New_York] 1
 FR BND1 x[1e-05]
 MI BND1 x[a<=b]
 UP BND1 x[a<=b] 5
 LO BND1 x[(1,-2)] 1
 FR BND1 a-b
 MI BND1 inf
 UP BND1 inf 5
 LO BND1 free 1
 FR BND1 e1
 MI BND1 x{a-b}
 UP BND1 x{a-b} 5
 LO BND1 1st 1
 FR BND1 y[a]]
 MI BND1 z[50%/d^2]
 UP BND1 z[50%/d^2] 5
 LO BND1 st 1
 FR BND1 end
 MI BND1 x[a\b]
 UP BND1 x[a\b] 5
ENDATA
