<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="23.814612197875977" classificationMax="33.627617778778074">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="23.814612197875977" maximumValue="33.627617778778074" labelPrecision="2">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="68,1,84,255" />
              <Option type="QString" name="color2" value="253,231,37,255" />
              <Option type="QString" name="stops" value="0.08333;72,31,112,255:0.16667;68,57,131,255:0.25000;59,82,139,255:0.33333;49,104,142,255:0.41667;40,124,142,255:0.50000;33,145,140,255:0.58333;32,164,134,255:0.66667;53,183,121,255:0.75000;94,201,98,255:0.83333;144,215,67,255:0.91667;200,224,32,255" />
            </Option>
          </colorramp>
          <item value="23.814612197876" color="#440154" alpha="255" label="23.81 degrees" />
          <item value="24.632362662951" color="#481f70" alpha="255" label="24.63 degrees" />
          <item value="25.450113128026" color="#443983" alpha="255" label="25.45 degrees" />
          <item value="26.267863593102" color="#3b528b" alpha="255" label="26.27 degrees" />
          <item value="27.085614058177" color="#31688e" alpha="255" label="27.09 degrees" />
          <item value="27.903364523252" color="#287c8e" alpha="255" label="27.90 degrees" />
          <item value="28.721114988327" color="#21918c" alpha="255" label="28.72 degrees" />
          <item value="29.538865453402" color="#20a486" alpha="255" label="29.54 degrees" />
          <item value="30.356615918477" color="#35b779" alpha="255" label="30.36 degrees" />
          <item value="31.174366383553" color="#5ec962" alpha="255" label="31.17 degrees" />
          <item value="31.992116848628" color="#90d743" alpha="255" label="31.99 degrees" />
          <item value="32.809867313703" color="#c8e020" alpha="255" label="32.81 degrees" />
          <item value="33.627617778778" color="#fde725" alpha="255" label="33.63 degrees" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="23.81" maximumLabel="33.63" suffix=" degrees" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
