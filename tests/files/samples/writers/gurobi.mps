NAME my model
ROWS
 N  OBJ
 G  cx[New-York]
 G  cx[-1]  
 G  cx(2024-01-01)
 G  cx[a+b,c*d]
 G  cx[1e-05]
 G  cx[a<=b]
 G  cx[(1,-2)]
 G  ca-b    
 G  cinf    
 G  cfree   
 G  ce1     
 G  cx{a-b} 
 G  c1st    
 G  cy[a]]  
 G  cz[50%/d^2]
 G  cst     
 G  cend    
 G  cx[a\b] 
 E  r[a-b]  
 L  empty   
COLUMNS
    x[New-York]  OBJ       1
    x[New-York]  cx[New-York]  1
    x[New-York]  r[a-b]    1
    x[-1]     OBJ       2
    x[-1]     cx[-1]    1
    x[-1]     r[a-b]    1
    x(2024-01-01)  OBJ       3
    x(2024-01-01)  cx(2024-01-01)  1
    x[a+b,c*d]  OBJ       4
    x[a+b,c*d]  cx[a+b,c*d]  1
    x[1e-05]  OBJ       5
    x[1e-05]  cx[1e-05]  1
    x[a<=b]   OBJ       6
    x[a<=b]   cx[a<=b]  1
    x[(1,-2)]  OBJ       7
    x[(1,-2)]  cx[(1,-2)]  1
    a-b       OBJ       8
    a-b       ca-b      1
    inf       OBJ       9
    inf       cinf      1
    free      OBJ       10
    free      cfree     1
    e1        OBJ       11
    e1        ce1       1
    x{a-b}    OBJ       12
    x{a-b}    cx{a-b}   1
    1st       OBJ       13
    1st       c1st      1
    y[a]]     OBJ       14
    y[a]]     cy[a]]    1
    z[50%/d^2]  OBJ       15
    z[50%/d^2]  cz[50%/d^2]  1
    st        OBJ       16
    st        cst       1
    end       OBJ       17
    end       cend      1
    x[a\b]    OBJ       18
    x[a\b]    cx[a\b]   1
    Rgr[a-b]  r[a-b]    1
RHS
    RHS1      OBJ       -7
    RHS1      cx[New-York]  2
    RHS1      cx[-1]    2
    RHS1      cx(2024-01-01)  2
    RHS1      cx[a+b,c*d]  2
    RHS1      cx[1e-05]  2
    RHS1      cx[a<=b]  2
    RHS1      cx[(1,-2)]  2
    RHS1      ca-b      2
    RHS1      cinf      2
    RHS1      cfree     2
    RHS1      ce1       2
    RHS1      cx{a-b}   2
    RHS1      c1st      2
    RHS1      cy[a]]    2
    RHS1      cz[50%/d^2]  2
    RHS1      cst       2
    RHS1      cend      2
    RHS1      cx[a\b]   2
    RHS1      r[a-b]    9
    RHS1      empty     1
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 UP BND1      x[New-York]  5
 FR BND1      x[-1]   
 LO BND1      x(2024-01-01)  1
 UP BND1      x[a+b,c*d]  5
 FR BND1      x[1e-05]
 LO BND1      x[a<=b]   1
 UP BND1      x[(1,-2)]  5
 FR BND1      a-b     
 LO BND1      inf       1
 UP BND1      free      5
 FR BND1      e1      
 LO BND1      x{a-b}    1
 UP BND1      1st       5
 FR BND1      y[a]]   
 LO BND1      z[50%/d^2]  1
 UP BND1      st        5
 FR BND1      end     
 LO BND1      x[a\b]    1
 UP BND1      Rgr[a-b]  8
ENDATA
