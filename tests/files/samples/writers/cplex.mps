* ENCODING=ISO-8859-1
NAME          my model
ROWS
 N  obj1          
 G  cx[New-York]  
 G  cx[-1]        
 G  cx(2024-01-01)
 G  cx[a+b,c*d]   
 G  ct[12:30]     
 G  cx[New York]  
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
 G  r             
 L  empty         
COLUMNS
    x[New-York]     obj1                                  1
    x[New-York]     cx[New-York]                          1
    x[New-York]     r                                     1
    x[-1]           obj1                                  2
    x[-1]           cx[-1]                                1
    x[-1]           r                                     1
    x(2024-01-01)   obj1                                  3
    x(2024-01-01)   cx(2024-01-01)                        1
    x[a+b,c*d]      obj1                                  4
    x[a+b,c*d]      cx[a+b,c*d]                           1
    t[12:30]        obj1                                  5
    t[12:30]        ct[12:30]                             1
    x[New York]     obj1                                  6
    x[New York]     cx[New York]                          1
    x[1e-05]        obj1                                  7
    x[1e-05]        cx[1e-05]                             1
    x[a<=b]         obj1                                  8
    x[a<=b]         cx[a<=b]                              1
    x[(1,-2)]       obj1                                  9
    x[(1,-2)]       cx[(1,-2)]                            1
    a-b             obj1                                 10
    a-b             ca-b                                  1
    inf             obj1                                 11
    inf             cinf                                  1
    free            obj1                                 12
    free            cfree                                 1
    e1              obj1                                 13
    e1              ce1                                   1
    x{a-b}          obj1                                 14
    x{a-b}          cx{a-b}                               1
    1st             obj1                                 15
    1st             c1st                                  1
    y[a]]           obj1                                 16
    y[a]]           cy[a]]                                1
    z[50%/d^2]      obj1                                 17
    z[50%/d^2]      cz[50%/d^2]                           1
    st              obj1                                 18
    st              cst                                   1
    end             obj1                                 19
    end             cend                                  1
    x[a\b]          obj1                                 20
    x[a\b]          cx[a\b]                               1
RHS
    rhs             obj1                                 -7
    rhs             cx[New-York]                          2
    rhs             cx[-1]                                2
    rhs             cx(2024-01-01)                        2
    rhs             cx[a+b,c*d]                           2
    rhs             ct[12:30]                             2
    rhs             cx[New York]                          2
    rhs             cx[1e-05]                             2
    rhs             cx[a<=b]                              2
    rhs             cx[(1,-2)]                            2
    rhs             ca-b                                  2
    rhs             cinf                                  2
    rhs             cfree                                 2
    rhs             ce1                                   2
    rhs             cx{a-b}                               2
    rhs             c1st                                  2
    rhs             cy[a]]                                2
    rhs             cz[50%/d^2]                           2
    rhs             cst                                   2
    rhs             cend                                  2
    rhs             cx[a\b]                               2
    rhs             r                                     1
    rhs             empty                                 1
RANGES
    rng             r                                     8
BOUNDS
 FR bnd             x[-1]         
 LO bnd             x(2024-01-01)                         1
 FR bnd             t[12:30]      
 LO bnd             x[New York]                           1
 FR bnd             x[a<=b]       
 LO bnd             x[(1,-2)]                             1
 FR bnd             inf           
 LO bnd             free                                  1
 FR bnd             x{a-b}        
 LO bnd             1st                                   1
 FR bnd             z[50%/d^2]    
 LO bnd             st                                    1
 FR bnd             x[a\b]        
ENDATA
