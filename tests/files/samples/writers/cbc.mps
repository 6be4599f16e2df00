NAME          BLANK   
ROWS
 N  OBJROW
 G  c(a)
 L  d
 E  e
COLUMNS
    x(N)      OBJROW    1.             c(a)      1.          
    y         OBJROW    2.             d         1.          
    z         OBJROW    1.             e         1.          
    w         OBJROW    1.             e         1.          
RHS
    RHS       c(a)      2.             d         4.          
RANGES
    RANGE     d         3.          
BOUNDS
 MI BOUND     y               -1e+30
 UP BOUND     y         4.          
 FR BOUND     z                1e+30
 MI BOUND     w               -1e+30
 UP BOUND     w          -1.        
ENDATA
