<customUI xmlns="http://schemas.microsoft.com/office/2006/01/customui">
  <ribbon>
    <tabs>
      <tab id="PricerTab" label="Pricer">
        <group id="PricerCalculate" label="Calculate">
          <button id="PricerRefresh" label="Refresh" size="large" imageMso="RefreshAll" onAction="OnPricerButton"
                  supertip="Recalculate every formula of the open workbooks."/>
          <button id="PricerFreeze" label="Freeze a Copy" size="large" imageMso="PasteValues" onAction="OnPricerButton"
                  supertip="Copy the worksheets to a new workbook of values, which opens without the add-in."/>
          <button id="PricerPriceBook" label="Price Book" size="large" imageMso="CalculateSheet" onAction="OnPricerButton"
                  supertip="On a Mac, price the selected positions onto a new sheet. On Windows, show the formula that prices them."/>
        </group>
        <group id="PricerHelp" label="Help">
          <button id="PricerExplain" label="Explain Error" size="large" imageMso="ErrorChecking" onAction="OnPricerButton"
                  supertip="Say why the selected cell shows an error."/>
          <button id="PricerOpenSamples" label="Samples" size="large" imageMso="FileOpen" onAction="OnPricerButton"
                  supertip="Open the folder of sample workbooks."/>
          <button id="PricerRestart" label="Restart Python" size="large" imageMso="Repeat" onAction="OnPricerButton"
                  supertip="Start a new Python process, and recalculate."/>
        </group>
      </tab>
    </tabs>
  </ribbon>
</customUI>
