NAME        block1
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  of_mill 
 L  power   
COLUMNS
    mill      Obj       5
    mill      of_mill   1
    mill      power     1
RHS
    RHS_V     of_mill   8
    RHS_V     power     10
ENDATA
