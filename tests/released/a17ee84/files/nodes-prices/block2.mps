NAME        block2
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  of_dairy
 L  power   
COLUMNS
    dairy     Obj       2
    dairy     of_dairy  1
    dairy     power     1
RHS
    RHS_V     of_dairy  8
    RHS_V     power     10
ENDATA
